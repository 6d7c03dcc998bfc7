import polars as pl

from isopair.engine.job import current_job
from isopair.assays.mrm.align.align import align_runs, choose_reference
from isopair.assays.mrm.matching import usable_runs
from isopair.assays.mrm.signals import open_panel
from isopair.assays.mrm.tables import CANDIDATES, SHIFTS_CHUNK
from isopair.storage.tables import PARSED, PARSED_CHUNK

with current_job() as job:
    candidates = job.scan(CANDIDATES)
    reference = choose_reference(candidates, usable_runs(job.read(PARSED)))
    runs = usable_runs(job.read(PARSED_CHUNK))
    shifts = align_runs(
        open_panel(job),
        runs,
        reference,
        candidates.filter(pl.col("run").is_in([*runs, reference])).collect(),
        published=job.published,
    )
    job.write(SHIFTS_CHUNK, shifts)
