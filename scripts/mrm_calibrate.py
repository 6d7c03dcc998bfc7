from isopair.assays.mrm.accept.concentrations import calibrate
from isopair.assays.mrm.diagnose import calibration_notes, describe_runs, study_notes
from isopair.assays.mrm.tables import CURVES, MISSING, TRANSITIONS
from isopair.engine.job import current_job
from isopair.storage.tables import MEASUREMENTS, NOTES, RUNS

with current_job() as job:
    injections, settings = job.injections, job.settings.calibration
    transitions, missing = TRANSITIONS.read(job.input.transitions), MISSING.read(job.input.missing)
    verdicts = MEASUREMENTS.read(job.input.verdicts)
    measurements, curves = calibrate(verdicts, transitions, injections, settings)
    notes = [
        NOTES.read(job.input.notes),
        study_notes(transitions, missing, verdicts),
        calibration_notes(transitions, measurements, curves, injections, settings.column),
    ]
    MEASUREMENTS.write(measurements, job.output.measurements)
    CURVES.write(curves, job.output.curves)
    RUNS.write(describe_runs(verdicts, injections), job.output.runs)
    NOTES.write(NOTES.concat(notes), job.output.notes)
