from isopair.assays.mrm.align.prototype import find_prototypes
from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.signals import open_panel
from isopair.assays.mrm.tables import CANDIDATES, PLACES, PROTOTYPES, SHIFTS
from isopair.engine.job import current_job

with current_job() as job:
    shifts = SHIFTS.read(list(job.input.shifts)).sort("feature", "run")
    prototypes, places = find_prototypes(
        open_panel(job.study, job.input.transitions, job.input.parsed),
        CANDIDATES.scan(list(job.input.candidates)),
        shifts,
        Picker.named_by(job.settings.mrm, job.study),
        job.settings.mrm.candidates,
        published=job.settings.method == "published",
    )
    SHIFTS.write(shifts, job.output.shifts)
    PLACES.write(places, job.output.places)
    PROTOTYPES.write(prototypes, job.output.prototypes)
