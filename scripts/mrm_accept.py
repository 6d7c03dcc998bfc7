from isopair.engine.job import current_job
from isopair.mrm.accept import accept_peaks, describe_features
from isopair.mrm.forests import accept_model
from isopair.mrm.matching import usable_runs
from isopair.mrm.tables import MISSING, SCORED, TRANSITIONS
from isopair.study.tables import FEATURES, MEASUREMENTS, PARSED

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
