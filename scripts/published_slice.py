from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.published.anovalign import slice_runs
from isopair.assays.lcms.published.tables import SLICES
from isopair.assays.lcms.tables import MASSES
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    slices = slice_runs(
        Calibration(job.study, job.input),
        PARSED.read(job.input.parsed)["run"].to_list(),
        MASSES.read(job.input.masses),
        job.threads,
    )
    SLICES.write_blocks(slices, job.output.slices)
