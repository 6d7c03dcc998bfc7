from isopair.engine.job import current_job
from isopair.lcms.survey import survey_runs
from isopair.lcms.tables import ION_TRACES, LANDMARKS, REPAIRS, SURVEYS
from isopair.study.tables import PARSED

with current_job() as job:
    survey = survey_runs(PARSED.read(job.input.parsed), job.study, job.threads)
    SURVEYS.write(survey.lanes, job.output.surveys)
    ION_TRACES.write(survey.traces, job.output.traces)
    LANDMARKS.write(survey.landmarks, job.output.landmarks)
    REPAIRS.write(survey.repairs, job.output.repairs)
