from isopair.assays.lcms.reference import save_frame
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    save_frame(job.input, PARSED.read(job.input.parsed), job.output.frame)
