from isopair.engine.job import current_job
from isopair.assays.table.read import import_table
from isopair.assays.table.tables import FEATURES, MEASURED, MEASUREMENTS, NOTES, RUNS, SPECTRA
from isopair.storage.tables import PARSED

with current_job() as job:
    settings = job.settings.table
    path, second = job.root / (settings.file or ""), job.file(settings.features)
    imported = import_table(path, second, job.injections, settings)
    job.write(PARSED, imported.parsed)
    job.write(FEATURES, imported.features)
    job.write_blocks(MEASUREMENTS, imported.measurements())
    job.write(SPECTRA, imported.spectra)
    job.write(RUNS, imported.runs)
    job.write(MEASURED, MEASURED.empty())
    job.write(NOTES, imported.notes)
