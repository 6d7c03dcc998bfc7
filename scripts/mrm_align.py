from isopair.engine.job import current_job
from isopair.assays.mrm.align.shifts import align_runs
from isopair.assays.mrm.signals import Batch
from isopair.assays.mrm.tables import CANDIDATES, SHIFTS_CHUNK
from isopair.assays.mrm.transitions.matching import usable_runs
from isopair.storage.tables import PARSED_CHUNK

with current_job() as job:
    runs = usable_runs(job.read(PARSED_CHUNK))
    shifts = align_runs(Batch(job), runs, job.scan(CANDIDATES), published=job.published)
    job.write(SHIFTS_CHUNK, shifts)
