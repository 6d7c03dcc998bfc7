from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.published.quantify import quantify_shifted
from isopair.assays.lcms.published.tables import SHIFTS
from isopair.assays.lcms.tables import PEAKS
from isopair.engine.job import current_job
from isopair.storage.tables import MEASUREMENTS, PARSED

with current_job() as job:
    measurements = quantify_shifted(
        Calibration(job.study, job.input),
        PARSED.read(job.input.parsed)["run"].to_list(),
        PEAKS.read(job.input.peaks),
        SHIFTS.scan(job.input.shifts),
        job.settings.quantify,
        job.threads,
    )
    MEASUREMENTS.write(measurements, job.output.measurements)
