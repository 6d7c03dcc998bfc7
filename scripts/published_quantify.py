from isopair.engine.job import current_job
from isopair.lcms.lanes import Frame
from isopair.lcms.published.quantify import quantify_shifted
from isopair.lcms.published.tables import SHIFTS
from isopair.lcms.tables import PEAKS
from isopair.study.tables import MEASUREMENTS, PARSED

with current_job() as job:
    measurements = quantify_shifted(
        Frame(job.study, job.input),
        PARSED.read(job.input.parsed)["run"].to_list(),
        PEAKS.read(job.input.peaks),
        SHIFTS.scan(job.input.shifts),
        job.settings.quantify,
        job.threads,
    )
    MEASUREMENTS.write(measurements, job.output.measurements)
