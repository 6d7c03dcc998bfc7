import polars as pl

from isopair.assays.mrm.align.align import align_runs, choose_reference
from isopair.assays.mrm.matching import usable_runs
from isopair.assays.mrm.signals import open_panel
from isopair.assays.mrm.tables import CANDIDATES, SHIFTS
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    candidates = CANDIDATES.scan(list(job.input.candidates))
    reference = choose_reference(candidates, usable_runs(PARSED.read(job.input.parsed)))
    runs = usable_runs(PARSED.read(job.input.chunk))
    shifts = align_runs(
        open_panel(job.study, job.input.transitions, job.input.parsed),
        runs,
        reference,
        candidates.filter(pl.col("run").is_in([*runs, reference])).collect(),
        published=job.settings.method == "published",
    )
    SHIFTS.write(shifts, job.output.shifts)
