from isopair.engine.job import current_job
from isopair.export.formats.results import Results
from isopair.export.formats.write import write_exports
from isopair.storage.tables import AREAS, FEATURES, NOTES, SAMPLES, SPECTRA

with current_job() as job:
    results = Results(
        features=FEATURES.read(job.input.features),
        areas=AREAS.scan(job.input.areas),
        injections=SAMPLES.read(job.input.samples),
        spectra=SPECTRA.read(job.input.spectra),
        assay=job.settings.assay,
        settings=job.settings.exports,
        study=job.study,
    )
    notes = write_exports(results, job.output.workbook, dict(job.output.items()))
    NOTES.write(notes, job.output.notes)
