from isopair.engine.job import current_job
from isopair.lcms.lanes import Frame
from isopair.lcms.published.anovalign import slice_runs
from isopair.lcms.published.tables import SLICES
from isopair.lcms.tables import MASSES
from isopair.study.tables import PARSED

with current_job() as job:
    slices = slice_runs(
        Frame(job.study, job.input),
        PARSED.read(job.input.parsed)["run"].to_list(),
        MASSES.read(job.input.masses),
        job.threads,
    )
    SLICES.write_blocks(slices, job.output.slices)
