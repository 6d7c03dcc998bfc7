from isopair.engine.job import current_job
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.published.quantify import quantify_shifted
from isopair.assays.lcms.published.tables import SHIFTS
from isopair.assays.lcms.tables import MEASUREMENTS, PEAKS

with current_job() as job:
    measurements = quantify_shifted(
        Calibration(job),
        job.runs,
        job.read(PEAKS),
        job.scan(SHIFTS),
        job.settings.quantify,
        job.threads,
    )
    job.write(MEASUREMENTS, measurements)
