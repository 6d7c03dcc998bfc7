from isopair.engine.job import current_job
from isopair.assays.mrm.accept.verdicts import accept_peaks
from isopair.assays.mrm.forests import accept_model
from isopair.assays.mrm.tables import (
    CONTESTS,
    FEATURES,
    MISSING,
    MISSING_CHUNK,
    SCORED,
    TRANSITIONS,
    VERDICTS,
)
from isopair.assays.mrm.transitions.matching import usable_runs
from isopair.storage.tables import PARSED

with current_job() as job:
    verdicts, features = accept_peaks(
        job.scan(SCORED),
        job.read(TRANSITIONS),
        usable_runs(job.read(PARSED)),
        accept_model(job.settings.accept, job.root),
        contests=None if job.published else job.read(CONTESTS),
        threshold=job.settings.accept.threshold,
        good_from=job.settings.quality.threshold,
    )
    job.write(VERDICTS, verdicts)
    job.write(FEATURES, features)
    job.write(MISSING, job.read(MISSING_CHUNK))
