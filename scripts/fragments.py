import polars as pl

from isopair.engine.job import current_job
from isopair.study.tables import NOTES, PARSED, SPECTRA

with current_job() as job:
    spectra, notes = SPECTRA.empty(), NOTES.empty()
    if runs := PARSED.read(job.input.parsed).filter(pl.col("ms2_scans") > 0)["run"].to_list():
        from isopair.lcms.compounds.fragments import consensus_spectra
        from isopair.lcms.lanes import Frame
        from isopair.lcms.tables import PEAKS

        found = consensus_spectra(
            Frame(job.study, job.input),
            runs,
            PEAKS.read(job.input.peaks),
            job.input.measurements,
            job.settings.fragments,
            job.threads,
        )
        spectra, notes = found.spectra, pl.DataFrame({"warning": False, "text": found.notes})
    SPECTRA.write(spectra, job.output.spectra)
    NOTES.write(notes, job.output.notes)
