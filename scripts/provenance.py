from isopair.engine.job import current_job
from isopair.engine.publish import publish_run
from isopair.export.provenance import write_provenance
from isopair.export.summary import summarise
from isopair.readers.notes import on_reading
from isopair.storage.tables import FEATURES, NOTES, PARSED, SAMPLES

with current_job() as job:
    features, samples = job.read(FEATURES), job.read(SAMPLES)
    notes = NOTES.concat([on_reading(job.read(PARSED)), NOTES.read(list(job.input.notes))])
    estimates = NOTES.concat(map(NOTES.read, job.input.estimates)).filter(warning=False)
    summary = summarise(features, samples, notes, job.assay)
    write_provenance(
        job.output.provenance,
        job.root,
        settings=job.params.settings,
        sheet=job.params.sheet,
        parsed=job.read(PARSED),
        measured=job.read(job.assay.measured),
        files=job.params.files,
        results=job.input.results,
        summary=summary | {"estimates": estimates["text"].to_list()},
    )
    publish_run(job)
