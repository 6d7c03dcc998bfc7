from isopair.engine.job import current_job
from isopair.assays.diagnostics import notes_table
from isopair.assays.lcms.annotate.targets import read_targets
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.listed.force import measure_listed
from isopair.storage.compounds import LISTED, LISTED_NOTES

with current_job() as job:
    settings = job.settings
    rows, notes = measure_listed(
        job.read(job.assay.features),
        Calibration(job),
        len(job.injections),
        read_targets(job.file(settings.names.known) or ""),
        settings.names,
        settings.quantify,
        job.threads,
    )
    job.write(LISTED, rows)
    job.write(LISTED_NOTES, notes_table(notes))
