from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.matching import usable_runs
from isopair.assays.mrm.measure.quantify import quantify_runs
from isopair.assays.mrm.signals import open_panel
from isopair.assays.mrm.tables import PLACES, PROTOTYPES, SCORED
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    scored = quantify_runs(
        open_panel(job.study, job.input.transitions, job.input.parsed),
        usable_runs(PARSED.read(job.input.chunk)),
        PROTOTYPES.read(job.input.prototypes),
        PLACES.read(job.input.places),
        Picker.named_by(job.settings.mrm, job.study),
        published=job.settings.method == "published",
    )
    SCORED.write(scored, job.output.scored)
