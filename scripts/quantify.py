from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.measure.quantify import quantify_runs
from isopair.assays.lcms.tables import PEAKS
from isopair.engine.job import current_job
from isopair.storage.tables import MEASUREMENTS, PARSED

with current_job() as job:
    measurements = quantify_runs(
        Calibration(job.study, job.input),
        PARSED.read(job.input.parsed)["run"].to_list(),
        PEAKS.read(job.input.peaks),
        job.settings.quantify,
        job.threads,
    )
    MEASUREMENTS.write(measurements, job.output.measurements)
