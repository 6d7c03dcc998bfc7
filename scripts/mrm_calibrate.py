from isopair.engine.job import current_job
from isopair.assays.mrm.accept.concentrations import calibrate
from isopair.assays.mrm.diagnose import calibration_notes, describe_runs, study_notes
from isopair.assays.mrm.tables import (
    CURVES,
    LIST_NOTES,
    MISSING,
    NOTES,
    QUANTITIES,
    RUNS,
    TRANSITIONS,
)

with current_job() as job:
    injections, settings = job.injections, job.settings.calibration
    transitions, missing = job.read(TRANSITIONS), job.read(MISSING)
    verdicts = job.read(job.assay.measurements)
    measurements, curves = calibrate(
        verdicts, transitions, injections, settings, published=job.published
    )
    notes = [
        job.read(LIST_NOTES),
        study_notes(transitions, missing, verdicts, job.read(job.assay.features)),
        calibration_notes(transitions, measurements, curves, injections, settings),
    ]
    job.write(QUANTITIES, measurements)
    job.write(CURVES, curves)
    job.write(RUNS, describe_runs(verdicts, injections))
    job.write(NOTES, NOTES.concat(notes))
