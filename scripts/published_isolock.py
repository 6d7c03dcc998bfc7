from isopair.engine.job import current_job
from isopair.assays.lcms.published.isolock import lock_runs
from isopair.assays.lcms.published.tables import DRIFT_CHUNK, SPECTRUM_CHUNK
from isopair.assays.lcms.tables import CHANNELS

with current_job() as job:
    drift, spectrum = lock_runs(
        job.root,
        job.read(CHANNELS),
        job.runs,
        job.settings.published_isolock,
        job.threads,
    )
    job.write(SPECTRUM_CHUNK, spectrum)
    job.write(DRIFT_CHUNK, drift)
