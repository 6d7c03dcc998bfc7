from isopair.engine.job import current_job
from isopair.assays.gcms.align.align import align, stored_runs
from isopair.assays.gcms.ions import read_instrument
from isopair.assays.gcms.tables import ANALYTES, COMPONENTS, COVERAGE, INSTRUMENT, MEMBERS, WARPS

with current_job() as job:
    alignment = align(
        stored_runs(job.paths(COMPONENTS)),
        job.read(COVERAGE),
        read_instrument(job.path(INSTRUMENT)),
        job.settings.analytes,
        published=job.published,
    )
    job.write(WARPS, alignment.warps)
    job.write(ANALYTES, alignment.analytes)
    job.write(MEMBERS, alignment.members)
