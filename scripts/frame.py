from isopair.engine.job import current_job
from isopair.assays.lcms.reference import save_reference

with current_job() as job:
    save_reference(job)
