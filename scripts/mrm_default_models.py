from isopair.engine.job import current_job
from isopair.simulate.mrm.models import write_default_models

with current_job() as job:
    write_default_models(job.output.pick, job.output.accept)
