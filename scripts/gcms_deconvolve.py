from isopair.engine.job import current_job
from isopair.assays.gcms.deconvolve.components import deconvolve_runs
from isopair.assays.gcms.ions import read_instrument
from isopair.assays.gcms.tables import COMPONENTS, COVERAGE, INSTRUMENT
from isopair.storage.tables import PARSED_CHUNK

with current_job() as job:
    components, coverage = deconvolve_runs(
        job.read(PARSED_CHUNK),
        job.root,
        read_instrument(job.path(INSTRUMENT)),
        job.settings.deconvolve,
        published=job.published,
        threads=job.threads,
    )
    job.write(COMPONENTS, components)
    job.write(COVERAGE, coverage)
