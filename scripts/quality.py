from isopair.engine.job import current_job
from isopair.analysis.blanks import flag_features
from isopair.assays.lcms.score.model import load_model
from isopair.assays.lcms.score.quality import score_features
from isopair.assays.lcms.spec import LCMS
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, INSTRUMENT, MEASUREMENTS, PEAKS, SCORED_FEATURES
from isopair.settings.analysis import Blanks

with current_job() as job:
    peaks, channels = job.read(PEAKS), job.read(CHANNELS)
    measurements, model, flags = job.matrices(MEASUREMENTS, len(peaks)), None, None
    if trained := job.file(job.settings.quality.model):
        model = load_model(trained)
        # Its QC CV and blank ratio, which no setting changes, as the blanks stage will find them.
        flags = flag_features(measurements, job.injections, channels, Blanks(), LCMS)
    features = score_features(
        peaks,
        measurements,
        channels,
        by_polarity(job.read(INSTRUMENT)),
        spacing=job.settings.credential.spacing,
        threshold=job.settings.quality.threshold,
        published=job.published,
        model=model,
        blank_flags=flags,
    )
    job.write(SCORED_FEATURES, features)
