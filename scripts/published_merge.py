from isopair.engine.job import current_job
from isopair.assays.lcms.published.isolock import merge_spectra, no_warps
from isopair.assays.lcms.published.tables import DRIFT_CHUNK, SPECTRUM_CHUNK
from isopair.assays.lcms.tables import CHANNELS, DRIFT, MERGED_SPECTRUM, WARPS

with current_job() as job:
    drift = job.read(DRIFT_CHUNK).sort("polarity", "run")
    spectrum = merge_spectra(job.parts(SPECTRUM_CHUNK))
    job.write(MERGED_SPECTRUM, spectrum)
    job.write(WARPS, no_warps(job.read(CHANNELS), drift))
    job.write(DRIFT, drift)
