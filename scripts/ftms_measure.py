from isopair.assays.ftms.measure.measure import measure_runs
from isopair.assays.ftms.tables import CONSENSUS, LOCKS, SCAN_PEAKS, SEGMENTS, STRAYS
from isopair.engine.job import current_job
from isopair.storage.tables import MEASUREMENTS

with current_job() as job:
    measurements = measure_runs(
        CONSENSUS.read(job.input.consensus),
        SCAN_PEAKS.read(job.input.peaks),
        STRAYS.scan(job.input.strays),
        SEGMENTS.read(job.input.segments),
        LOCKS.read(job.input.locks),
    )
    MEASUREMENTS.write(measurements, job.output.measurements)
