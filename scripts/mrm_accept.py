from isopair.engine.job import current_job
from isopair.assays.mrm.accept.accept import accept_peaks, describe_features
from isopair.assays.mrm.forests import accept_model
from isopair.assays.mrm.matching import usable_runs
from isopair.assays.mrm.tables import (
    FEATURES,
    MISSING,
    MISSING_CHUNK,
    SCORED,
    TRANSITIONS,
    VERDICTS,
)
from isopair.storage.tables import PARSED

with current_job() as job:
    transitions = job.read(TRANSITIONS)
    verdicts = accept_peaks(
        job.scan(SCORED),
        transitions["feature"].n_unique(),
        usable_runs(job.read(PARSED)),
        accept_model(job.settings.accept, job.root),
        job.settings.accept.threshold,
    )
    features = describe_features(transitions, verdicts, job.settings.quality.threshold)
    job.write(VERDICTS, verdicts)
    job.write(FEATURES, features)
    job.write(MISSING, job.read(MISSING_CHUNK))
