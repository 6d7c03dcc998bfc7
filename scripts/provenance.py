from isopair.engine.job import current_job
from isopair.export.provenance import carried_files, result_tables, write_provenance
from isopair.export.summary import findings, warnings
from isopair.settings.load import resolve
from isopair.storage.tables import FEATURES, NOTES, PARSED, SAMPLES

with current_job() as job:
    features, samples = job.read(FEATURES), job.read(SAMPLES)
    notes, assay = NOTES.read(list(job.input.notes)), job.assay
    write_provenance(
        job.output.provenance,
        settings=job.params.settings,
        sheet=job.params.sheet,
        parsed=job.read(PARSED),
        measured=job.read(job.assay.measured),
        files=job.params.files,
        carried=carried_files(job.root, job.params.files, resolve(job.params.settings)),
        tables=result_tables(job.input.results, job.root / "results"),
        summary={
            "findings": findings(features, samples, assay),
            "warnings": warnings(features, samples, notes, assay),
            "notes": notes.filter(warning=False)["text"].to_list(),
        },
    )
