import polars as pl

from isopair.engine.job import current_job
from isopair.storage.tables import NOTES, PARSED, SPECTRA

with current_job() as job:
    spectra, notes = SPECTRA.empty(), NOTES.empty()
    if runs := PARSED.read(job.input.parsed).filter(pl.col("ms2_scans") > 0)["run"].to_list():
        from isopair.assays.lcms.annotate.fragments import consensus_spectra
        from isopair.assays.lcms.channels import Calibration
        from isopair.assays.lcms.tables import PEAKS

        found = consensus_spectra(
            Calibration(job.study, job.input),
            runs,
            PEAKS.read(job.input.peaks),
            job.input.measurements,
            job.settings.fragments,
            job.threads,
        )
        spectra, notes = found.spectra, pl.DataFrame({"warning": False, "text": found.notes})
    SPECTRA.write(spectra, job.output.spectra)
    NOTES.write(notes, job.output.notes)
