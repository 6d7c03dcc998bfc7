from isopair.assays.lcms.survey.survey import survey_runs
from isopair.assays.lcms.tables import ION_TRACES, LANDMARKS, REPAIRS, SURVEYS
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    survey = survey_runs(PARSED.read(job.input.parsed), job.study, job.threads)
    SURVEYS.write(survey.channels, job.output.surveys)
    ION_TRACES.write(survey.traces, job.output.traces)
    LANDMARKS.write(survey.landmarks, job.output.landmarks)
    REPAIRS.write(survey.repairs, job.output.repairs)
