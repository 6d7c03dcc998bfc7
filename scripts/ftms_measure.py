from isopair.engine.job import current_job
from isopair.assays.ftms.measure.measure import measure_runs
from isopair.assays.ftms.tables import (
    CHUNK_PARTS,
    CONSENSUS,
    LOCKS,
    MEASUREMENTS,
    SCAN_PEAKS,
    STRAYS,
)

with current_job() as job:
    measurements = measure_runs(
        job.read(CONSENSUS),
        job.read(SCAN_PEAKS),
        job.scan(STRAYS),
        job.read(CHUNK_PARTS["segments"]),
        job.read(LOCKS),
    )
    job.write(MEASUREMENTS, measurements)
