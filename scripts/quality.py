from isopair.engine.job import current_job
from isopair.analysis.flags import roles_and_flags
from isopair.assays.lcms.score.model import load_model
from isopair.assays.lcms.score.quality import rescored, score_features
from isopair.assays.lcms.spec import LCMS
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, INSTRUMENT, MEASUREMENTS, PEAKS, SCORED_FEATURES
from isopair.storage.tables import PARSED

with current_job() as job:
    peaks, channels, settings = job.read(PEAKS), job.read(CHANNELS), job.settings
    measurements = job.matrices(MEASUREMENTS, len(peaks))
    features = score_features(
        peaks,
        measurements,
        channels,
        by_polarity(job.read(INSTRUMENT)),
        spacing=settings.credential.spacing,
        threshold=settings.quality.threshold,
        published=job.published,
    )
    if trained := job.file(settings.quality.model):
        # It was trained on the QC CV and blank ratio of the blanks stage, which comes later.
        study = measurements, features, job.injections, channels, job.read(PARSED)
        flags = roles_and_flags(*study, settings.blanks, settings.qc, LCMS)[1]
        features = rescored(features, flags, load_model(trained), settings.quality.threshold)
    job.write(SCORED_FEATURES, features)
