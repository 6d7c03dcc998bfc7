from isopair.engine.job import current_job
from isopair.assays.lcms.published.isolock import merge_chunks
from isopair.assays.lcms.published.tables import DRIFT_CHUNK, SPECTRUM_CHUNK
from isopair.assays.lcms.tables import CHANNELS, DRIFT, MERGED_SPECTRUM, WARPS

with current_job() as job:
    drift, spectrum, warps = merge_chunks(
        job.read(DRIFT_CHUNK), job.parts(SPECTRUM_CHUNK), job.read(CHANNELS)
    )
    job.write(MERGED_SPECTRUM, spectrum)
    job.write(WARPS, warps)
    job.write(DRIFT, drift)
