from isopair.engine.job import current_job
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.diagnose import describe_runs, measured_settings, study_notes
from isopair.assays.lcms.tables import CHANNELS, DIAGNOSIS_NOTES, MASSES, MEASURED, RUNS
from isopair.storage.tables import PARSED

with current_job() as job:
    calibration, masses = Calibration(job), job.read(MASSES)
    parsed = job.read(PARSED)
    job.write(RUNS, describe_runs(calibration, job.read(CHANNELS), parsed))
    job.write(MEASURED, measured_settings(calibration, masses))
    published = job.published
    job.write(DIAGNOSIS_NOTES, study_notes(calibration, masses, parsed, published))
