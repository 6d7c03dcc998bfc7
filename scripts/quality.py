import numpy as np

from isopair.engine.job import current_job
from isopair.analysis.blanks import flag_features
from isopair.assays.lcms.score.quality import judge_features, load_model
from isopair.assays.lcms.spec import LCMS
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, INSTRUMENT, MEASUREMENTS, PEAKS, SCORED_FEATURES
from isopair.settings.common import Blanks

with current_job() as job:
    peaks, channels = job.read(PEAKS), job.read(CHANNELS)
    runs = len(job.injections)
    measurements, flags = job.matrices(MEASUREMENTS, len(peaks)), None
    if chosen := job.settings.quality.model:
        # Its QC CV and blank ratio, which no setting changes, as the blanks stage will find them.
        flags = flag_features(measurements, job.injections, channels, Blanks(), LCMS)
    features = judge_features(
        peaks,
        measurements,
        np.isin(np.arange(runs), channels.filter(status="ok")["run"].to_numpy()),
        by_polarity(job.read(INSTRUMENT)),
        spacing=job.settings.credential.spacing,
        threshold=job.settings.quality.threshold,
        model=load_model(str(job.root / chosen) if chosen else None),
        flags=flags,
        by_likelihood=job.published and not chosen,
    )
    job.write(SCORED_FEATURES, features)
