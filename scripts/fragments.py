import polars as pl

from isopair.engine.job import current_job
from isopair.assays.lcms.annotate.tables import MS2_NOTES, MS2_SPECTRA
from isopair.assays.lcms.tables import CHANNELS, MEASUREMENTS, PEAKS, SCORED_FEATURES
from isopair.storage.tables import PARSED

with current_job() as job:
    spectra, notes = MS2_SPECTRA.empty(), MS2_NOTES.empty()
    if (parsed := job.read(PARSED))["ms2_scans"].sum():
        from isopair.assays.lcms.annotate.fragments import consensus_spectra
        from isopair.assays.lcms.channels import Calibration
        from isopair.assays.lcms.ms2.channels import Ms2Study
        from isopair.sheet.injection import runs_of_type

        peaks, features = job.read(PEAKS), job.read(SCORED_FEATURES)
        measured, blanks = job.paths(MEASUREMENTS), runs_of_type(job.injections, "blank")

        def grouped() -> pl.DataFrame:
            """As `compounds` does it. Only wide windows need it, so no study waits for that."""
            from isopair.assays.lcms.annotate.adducts import read_adducts
            from isopair.assays.lcms.annotate.group import group_features

            return group_features(
                features,
                peaks,
                job.matrices(MEASUREMENTS, len(features)),
                [injection.sample for injection in job.injections],
                job.read(CHANNELS),
                read_adducts(job.file(job.settings.compounds.adducts)),
                job.settings.compounds.min_probability,
            ).features

        study = Ms2Study(Calibration(job), parsed, peaks, features, measured, blanks)
        found = consensus_spectra(study, job.settings.fragments, grouped, job.threads)
        spectra, notes = found.spectra, pl.DataFrame(found.notes, notes.schema, orient="row")
    job.write(MS2_SPECTRA, spectra)
    job.write(MS2_NOTES, notes)
