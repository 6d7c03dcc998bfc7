from isopair.assays.lcms.published.isolock import merge_spectra, no_warps
from isopair.assays.lcms.tables import CHANNELS, DRIFT, MERGED_SPECTRUM, WARPS
from isopair.engine.job import current_job

with current_job() as job:
    drift = DRIFT.read(job.input.drift).sort("polarity", "run")
    spectrum = merge_spectra(MERGED_SPECTRUM.read(path) for path in job.input.spectra)
    MERGED_SPECTRUM.write(spectrum, job.output.spectrum)
    WARPS.write(no_warps(CHANNELS.read(job.input.channels), drift), job.output.warps)
    DRIFT.write(drift, job.output.drift)
