from isopair.engine.job import current_job
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.measure.quantify import quantify_runs
from isopair.assays.lcms.tables import MEASUREMENTS, PEAKS

with current_job() as job:
    measurements = quantify_runs(
        Calibration(job),
        job.runs,
        job.read(PEAKS),
        job.settings.quantify,
        job.threads,
        job.settings.credential.spacing,
    )
    job.write(MEASUREMENTS, measurements)
