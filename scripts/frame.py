from isopair.engine.job import current_job
from isopair.assays.lcms.reference import save_reference, survey_overrides
from isopair.assays.lcms.tables import REFERENCE_FOLDER

with current_job() as job:
    save_reference(job, survey_overrides(job.root, job.settings), job.place(REFERENCE_FOLDER))
