from isopair.engine.job import current_job
from isopair.assays.lcms.reference import survey_overrides
from isopair.assays.lcms.survey.steadying import steadying_of
from isopair.assays.lcms.survey.survey import survey_runs
from isopair.assays.lcms.tables import ION_TRACES, LANDMARKS, REPAIRS_CHUNK, SURVEYS
from isopair.storage.tables import PARSED_CHUNK

with current_job() as job:
    overrides = survey_overrides(job.root, job.settings)
    parsed = job.read(PARSED_CHUNK)
    steadying = steadying_of(job.root, job.settings, parsed)
    survey = survey_runs(parsed, job.root, overrides, steadying, job.threads)
    job.write(SURVEYS, survey.channels)
    job.write(ION_TRACES, survey.traces)
    job.write(LANDMARKS, survey.landmarks)
    job.write(REPAIRS_CHUNK, survey.repairs)
