from isopair.engine.job import current_job
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.measure.quantify import quantify_runs
from isopair.assays.mrm.signals import Batch
from isopair.assays.mrm.tables import PLACES, PROTOTYPES, SCORED
from isopair.assays.mrm.transitions.matching import usable_runs
from isopair.storage.tables import PARSED_CHUNK

with current_job() as job:
    scored = quantify_runs(
        Batch(job),
        usable_runs(job.read(PARSED_CHUNK)),
        job.read(PROTOTYPES),
        job.read(PLACES),
        Picker.named_by(job.settings.mrm, job.root),
        published=job.published,
    )
    job.write(SCORED, scored)
