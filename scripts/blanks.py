from isopair.engine.job import current_job
from isopair.analysis.flags import roles_and_flags
from isopair.storage.corrections import BLANK_NOTES, QC_ROLES
from isopair.storage.tables import FLAGS, PARSED

with current_job() as job:
    features, settings = job.read(job.assay.features), job.settings
    roles, flags, notes = roles_and_flags(
        job.matrices(job.assay.values, len(features)),
        features,
        job.injections,
        job.read(job.assay.runs),
        job.read(PARSED),
        settings.blanks,
        settings.qc,
        job.assay,
    )
    job.write(FLAGS, flags)
    job.write(QC_ROLES, roles)
    job.write(BLANK_NOTES, notes.table())
