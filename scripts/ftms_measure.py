from isopair.engine.job import current_job
from isopair.ftms.measure import measure_runs
from isopair.ftms.tables import CONSENSUS, LOCKS, SCAN_PEAKS, SEGMENTS, STRAYS
from isopair.study.tables import MEASUREMENTS

with current_job() as job:
    measurements = measure_runs(
        CONSENSUS.read(job.input.consensus),
        SCAN_PEAKS.read(job.input.peaks),
        STRAYS.scan(job.input.strays),
        SEGMENTS.read(job.input.segments),
        LOCKS.read(job.input.locks),
    )
    MEASUREMENTS.write(measurements, job.output.measurements)
