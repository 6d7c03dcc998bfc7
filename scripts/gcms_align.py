from isopair.assays.gcms.align.align import align, stored_runs
from isopair.assays.gcms.ions import read_instrument
from isopair.assays.gcms.tables import ANALYTES, COVERAGE, MEMBERS, WARPS
from isopair.engine.job import current_job

with current_job() as job:
    alignment = align(
        stored_runs(job.input.components),
        COVERAGE.read(job.input.coverage),
        read_instrument(job.input.instrument),
        job.settings.analytes,
        published=job.settings.method == "published",
    )
    WARPS.write(alignment.warps, job.output.warps)
    ANALYTES.write(alignment.analytes, job.output.analytes)
    MEMBERS.write(alignment.members, job.output.members)
