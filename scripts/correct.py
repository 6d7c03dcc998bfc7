from isopair.engine.job import current_job
from isopair.analysis.correct import fit_correction
from isopair.storage.corrections import (
    BLANK_NOTES,
    CORRECTED,
    CORRECTION,
    CORRECTION_RUNS,
    CORRECTION_SUMMARY,
    QC_ROLES,
    RELIABILITY,
)
from isopair.storage.tables import CORRECTION_NOTES, FLAGS, PARSED

with current_job() as job:
    features = job.read(job.assay.features).with_columns(job.read(FLAGS))
    measurements = job.matrices(job.assay.values, len(features))
    acquired = job.read(PARSED).sort("run")["acquired"].to_list()
    runs, settings = (
        job.read(job.assay.runs).join(job.read(QC_ROLES), on="run"),
        job.settings.correct,
    )
    correction = fit_correction(
        measurements, features, job.injections, runs, acquired, settings, job.assay
    )
    job.write_blocks(CORRECTED, correction.blocks())
    job.write(CORRECTION, correction.by_feature())
    job.write(CORRECTION_RUNS, correction.by_run())
    job.write(CORRECTION_SUMMARY, correction.summary())
    job.write(RELIABILITY, correction.reliability(job.settings.qc))
    job.write(CORRECTION_NOTES, job.read(BLANK_NOTES).vstack(correction.notes.table()))
