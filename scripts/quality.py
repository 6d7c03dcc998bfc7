import numpy as np

from isopair.analysis.blanks import flag_features
from isopair.assays.lcms.score.quality import judge_features, load_model
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, INSTRUMENT, PEAKS
from isopair.engine.job import current_job
from isopair.settings.common import Blanks
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FEATURES

with current_job() as job:
    peaks, channels = PEAKS.read(job.input.peaks), CHANNELS.read(job.input.channels)
    runs = len(job.injections)
    measurements, flags = Measurements(job.input.measurements, len(peaks), runs), None
    if chosen := job.settings.quality.model:
        # Its QC CV and blank ratio, which no setting changes, as the blanks stage will find them.
        flags = flag_features(measurements, job.injections, channels, Blanks(), "lcms")
    features = judge_features(
        peaks,
        measurements,
        np.isin(np.arange(runs), channels.filter(status="ok")["run"].to_numpy()),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        spacing=job.settings.credential.spacing,
        threshold=job.settings.quality.threshold,
        model=load_model(str(job.study / chosen) if chosen else None),
        flags=flags,
        by_likelihood=job.settings.method == "published" and not chosen,
    )
    FEATURES.write(features, job.output.features)
