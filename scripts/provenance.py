from isopair.engine.job import current_job
from isopair.export.provenance import carried_files, result_tables, write_provenance
from isopair.export.summary import findings, warnings
from isopair.settings.load import resolve
from isopair.storage.tables import FEATURES, MEASURED, NOTES, PARSED, SAMPLES

with current_job() as job:
    features, samples = FEATURES.read(job.input.features), SAMPLES.read(job.input.samples)
    notes, assay = NOTES.read(list(job.input.notes)), job.settings.assay
    write_provenance(
        job.output.provenance,
        settings=job.params.settings,
        sheet=job.params.sheet,
        parsed=PARSED.read(job.input.parsed),
        measured=MEASURED.read(job.input.measured),
        files=job.params.files,
        carried=carried_files(job.study, job.params.files, resolve(job.params.settings)),
        tables=result_tables(job.input.results, job.study / "results"),
        summary={
            "findings": findings(features, samples, assay),
            "warnings": warnings(features, samples, notes, assay),
            "notes": notes.filter(warning=False)["text"].to_list(),
        },
    )
