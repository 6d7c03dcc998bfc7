from isopair.engine.job import current_job
from isopair.assays.mrm.align.prototype import find_prototypes
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.signals import Batch
from isopair.assays.mrm.tables import CANDIDATES, CONTESTS, PLACES, PROTOTYPES, SHIFTS, SHIFTS_CHUNK

with current_job() as job:
    shifts = job.read(SHIFTS_CHUNK).sort("feature", "run")
    prototypes, places, contests = find_prototypes(
        Batch(job),
        job.scan(CANDIDATES),
        shifts,
        Picker.named_by(job.settings.mrm, job.root),
        job.settings.mrm.candidates,
        published=job.published,
    )
    job.write(SHIFTS, shifts)
    job.write(PLACES, places)
    job.write(CONTESTS, contests)
    job.write(PROTOTYPES, prototypes)
