from isopair.engine.job import current_job
from isopair.lcms.published.isolock import merge_spectra, no_warps
from isopair.lcms.tables import DRIFT, LANES, MERGED_SPECTRUM, WARPS

with current_job() as job:
    drift = DRIFT.read(job.input.drift).sort("polarity", "run")
    spectrum = merge_spectra(MERGED_SPECTRUM.read(path) for path in job.input.spectra)
    MERGED_SPECTRUM.write(spectrum, job.output.spectrum)
    WARPS.write(no_warps(LANES.read(job.input.lanes), drift), job.output.warps)
    DRIFT.write(drift, job.output.drift)
