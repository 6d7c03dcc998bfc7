from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.diagnose import describe_runs, measured_settings, study_notes
from isopair.assays.lcms.tables import CHANNELS, MASSES
from isopair.engine.job import current_job
from isopair.storage.tables import MEASURED, NOTES, PARSED, RUNS

with current_job() as job:
    calibration, masses = Calibration(job.study, job.input), MASSES.read(job.input.masses)
    parsed = PARSED.read(job.input.parsed)
    RUNS.write(
        describe_runs(calibration, CHANNELS.read(job.input.channels), parsed), job.output.runs
    )
    MEASURED.write(measured_settings(calibration, masses), job.output.measured)
    published = job.settings.method == "published"
    NOTES.write(study_notes(calibration, masses, parsed, published), job.output.notes)
