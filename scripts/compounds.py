import polars as pl

from isopair.engine.job import current_job
from isopair.lcms.compounds.adducts import read_adducts
from isopair.lcms.compounds.group import group_features
from isopair.lcms.compounds.profiles import sample_columns
from isopair.lcms.tables import LANES, PEAKS
from isopair.study.blocks import Measurements
from isopair.study.tables import FEATURES, NOTES

with current_job() as job:
    chosen, features = job.settings.compounds, FEATURES.read(job.input.features)
    samples = [injection.sample for injection in job.injections]
    grouping = group_features(
        features,
        PEAKS.read(job.input.peaks),
        Measurements(job.input.measurements, len(features), len(samples)),
        sample_columns(samples, LANES.read(job.input.lanes)),
        read_adducts(job.study / chosen.adducts if chosen.adducts else None),
        chosen.min_probability,
    )
    FEATURES.write(grouping.features, job.output.features)
    NOTES.write(pl.DataFrame({"warning": False, "text": grouping.note}), job.output.notes)
