from isopair.engine.job import current_job
from isopair.assays.gcms.ions import read_instrument
from isopair.assays.gcms.measure.quantify import quantify_runs
from isopair.assays.gcms.tables import (
    ANALYTES,
    COMPONENTS,
    INSTRUMENT,
    MEASUREMENTS,
    MEMBERS,
    WARPS,
)
from isopair.storage.tables import PARSED_CHUNK

with current_job() as job:
    measurements = quantify_runs(
        job.read(PARSED_CHUNK),
        job.root,
        read_instrument(job.path(INSTRUMENT)),
        job.read(ANALYTES),
        job.read(COMPONENTS),
        job.read(MEMBERS),
        job.read(WARPS),
        job.threads,
        published=job.published,
    )
    job.write(MEASUREMENTS, measurements)
