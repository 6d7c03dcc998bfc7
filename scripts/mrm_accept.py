from isopair.assays.mrm.accept.accept import accept_peaks, describe_features
from isopair.assays.mrm.forests import accept_model
from isopair.assays.mrm.matching import usable_runs
from isopair.assays.mrm.tables import MISSING, SCORED, TRANSITIONS
from isopair.engine.job import current_job
from isopair.storage.tables import FEATURES, MEASUREMENTS, PARSED

with current_job() as job:
    transitions = TRANSITIONS.read(job.input.transitions)
    verdicts = accept_peaks(
        SCORED.scan(list(job.input.scored)),
        transitions["feature"].n_unique(),
        usable_runs(PARSED.read(job.input.parsed)),
        accept_model(job.settings.accept, job.study),
        job.settings.accept.threshold,
    )
    features = describe_features(transitions, verdicts, job.settings.quality.threshold)
    MEASUREMENTS.write(verdicts, job.output.verdicts)
    FEATURES.write(features, job.output.features)
    MISSING.write(MISSING.read(list(job.input.missing)), job.output.missing)
