from isopair.assays.mrm.forests import Picker
from isopair.assays.mrm.matching import usable_runs
from isopair.assays.mrm.pick.candidates import find_candidates
from isopair.assays.mrm.signals import open_panel
from isopair.assays.mrm.tables import CANDIDATES, MISSING
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    candidates, missing = find_candidates(
        open_panel(job.study, job.input.transitions, job.input.parsed),
        usable_runs(PARSED.read(job.input.chunk)),
        Picker.named_by(job.settings.mrm, job.study),
        job.settings.mrm.candidates,
        published=job.settings.method == "published",
    )
    CANDIDATES.write(candidates, job.output.candidates)
    MISSING.write(missing, job.output.missing)
