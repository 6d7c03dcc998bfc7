from isopair.engine.job import current_job
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.published.anovalign import slice_runs
from isopair.assays.lcms.published.tables import SLICES
from isopair.assays.lcms.tables import MASSES

with current_job() as job:
    slices = slice_runs(
        Calibration(job),
        job.runs,
        job.read(MASSES),
        job.threads,
    )
    job.write_blocks(SLICES, slices)
