from isopair.engine.job import current_job
from isopair.assays.gcms.survey.instrument import measure_study
from isopair.assays.gcms.tables import INSTRUMENT
from isopair.storage.tables import PARSED

with current_job() as job:
    job.write(INSTRUMENT, measure_study(job.read(PARSED), job.root, job.settings.deconvolve))
