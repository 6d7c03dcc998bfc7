import polars as pl

from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.assays.lcms.annotate.group import group_features
from isopair.assays.lcms.annotate.profiles import sample_columns
from isopair.assays.lcms.tables import CHANNELS, PEAKS
from isopair.engine.job import current_job
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FEATURES, NOTES

with current_job() as job:
    chosen, features = job.settings.compounds, FEATURES.read(job.input.features)
    samples = [injection.sample for injection in job.injections]
    grouping = group_features(
        features,
        PEAKS.read(job.input.peaks),
        Measurements(job.input.measurements, len(features), len(samples)),
        sample_columns(samples, CHANNELS.read(job.input.channels)),
        read_adducts(job.study / chosen.adducts if chosen.adducts else None),
        chosen.min_probability,
    )
    FEATURES.write(grouping.features, job.output.features)
    NOTES.write(pl.DataFrame({"warning": False, "text": grouping.note}), job.output.notes)
