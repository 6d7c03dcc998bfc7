import numpy as np

from isopair.engine.job import current_job
from isopair.lcms.instrument import by_polarity
from isopair.lcms.quality import judge_features, load_model
from isopair.lcms.tables import INSTRUMENT, LANES, PEAKS
from isopair.study.blocks import Measurements
from isopair.study.tables import FEATURES

with current_job() as job:
    peaks, lanes = PEAKS.read(job.input.peaks), LANES.read(job.input.lanes)
    runs = len(job.injections)
    features = judge_features(
        peaks,
        Measurements(job.input.measurements, len(peaks), runs),
        np.isin(np.arange(runs), lanes.filter(status="ok")["run"].to_numpy()),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        spacing=job.settings.credential.spacing,
        threshold=job.settings.quality.threshold,
        model=load_model(job.settings.quality.model),
    )
    FEATURES.write(features, job.output.features)
