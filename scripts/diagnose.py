from isopair.engine.job import current_job
from isopair.lcms.diagnose import describe_runs, measured_settings, study_notes
from isopair.lcms.lanes import Frame
from isopair.lcms.tables import LANES, MASSES
from isopair.study.tables import MEASURED, NOTES, PARSED, RUNS

with current_job() as job:
    frame, masses = Frame(job.study, job.input), MASSES.read(job.input.masses)
    parsed = PARSED.read(job.input.parsed)
    RUNS.write(describe_runs(frame, LANES.read(job.input.lanes), parsed), job.output.runs)
    MEASURED.write(measured_settings(frame, masses), job.output.measured)
    published = job.settings.method == "published"
    NOTES.write(study_notes(frame, masses, parsed, published), job.output.notes)
