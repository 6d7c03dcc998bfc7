import polars as pl

from isopair.engine.job import current_job
from isopair.assays.lcms.annotate.tables import MS2_NOTES, MS2_SPECTRA
from isopair.assays.lcms.tables import MEASUREMENTS, PEAKS
from isopair.storage.tables import PARSED

with current_job() as job:
    spectra, notes = MS2_SPECTRA.empty(), MS2_NOTES.empty()
    if runs := job.read(PARSED).filter(pl.col("ms2_scans") > 0)["run"].to_list():
        from isopair.assays.lcms.annotate.fragments import consensus_spectra
        from isopair.assays.lcms.channels import Calibration

        found = consensus_spectra(
            Calibration(job),
            runs,
            job.read(PEAKS),
            job.paths(MEASUREMENTS),
            job.settings.fragments,
            job.threads,
        )
        spectra, notes = found.spectra, pl.DataFrame({"warning": False, "text": found.notes})
    job.write(MS2_SPECTRA, spectra)
    job.write(MS2_NOTES, notes)
