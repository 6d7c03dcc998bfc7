from isopair.engine.job import current_job
from isopair.export.formats.content import Export
from isopair.export.formats.write import write_exports
from isopair.storage.results import Results
from isopair.storage.tables import EXPORT_NOTES

with current_job() as job:
    results = Results(job)
    export = Export(
        features=results.features,
        areas=results.areas,
        injections=results.samples,
        spectra=results.spectra,
        assay=job.assay,
        settings=job.settings.exports,
        study=job.root,
    )
    notes = write_exports(export, job.output.workbook, dict(job.output.items()))
    job.write(EXPORT_NOTES, notes)
