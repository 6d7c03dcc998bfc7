from isopair.assays.gcms.deconvolve.components import deconvolve_runs
from isopair.assays.gcms.ions import read_instrument
from isopair.assays.gcms.tables import COMPONENTS, COVERAGE
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    components, coverage = deconvolve_runs(
        PARSED.read(job.input.parsed),
        job.study,
        read_instrument(job.input.instrument),
        job.settings.deconvolve,
        published=job.settings.method == "published",
        threads=job.threads,
    )
    COMPONENTS.write(components, job.output.components)
    COVERAGE.write(coverage, job.output.coverage)
