from isopair.engine.job import current_job
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.pick.candidates import find_candidates
from isopair.assays.mrm.signals import Batch
from isopair.assays.mrm.tables import CANDIDATES, MISSING_CHUNK
from isopair.assays.mrm.transitions.matching import usable_runs
from isopair.storage.tables import PARSED_CHUNK

with current_job() as job:
    candidates, missing = find_candidates(
        Batch(job),
        usable_runs(job.read(PARSED_CHUNK)),
        Picker.named_by(job.settings.mrm, job.root),
        job.settings.mrm.candidates,
        published=job.published,
    )
    job.write(CANDIDATES, candidates)
    job.write(MISSING_CHUNK, missing)
