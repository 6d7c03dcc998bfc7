"""The feature table of an LC-MS study: how likely each peak is to be real, and what it is."""

import numpy as np
import polars as pl

from isopair.lcms.instrument import Instrument
from isopair.lcms.metrics import summarise_evidence
from isopair.lcms.pairs import co_eluting, pair_evidence
from isopair.numerics import isotopes
from isopair.numerics.arrays import Flags, Floats
from isopair.numerics.models import Model
from isopair.study.blocks import Measurements
from isopair.study.files import resource
from isopair.study.tables import FEATURES, feature_ids

PURPOSE = "LC-MS peak quality"


def model_inputs(features: pl.DataFrame) -> pl.DataFrame:
    """The feature table's numbers, and the bounded forms of them that suit a linear model."""
    weak = 1 - pl.col("top_signal").clip(3, 60).log() / np.log(60)
    return (
        features.select(pl.selectors.numeric(), pl.selectors.boolean())
        .cast(pl.Float64)
        .with_columns(
            weak=weak,
            weak_and_rare=weak * (8 / pl.col("detected_runs").clip(1, 8)).log(),
            weak_and_absent=weak * (1 - pl.col("detected_share")),
            weak_and_scattered=weak * (pl.col("rt_sd") / pl.col("width")).clip(0, 0.6),
            log_unrest=pl.col("top_unrest").clip(0.03, 0.5).log(),
            log_around=(1 - pl.col("pooled_contrast")).clip(0.05, 1.5).log(),
            high_edge=pl.col("top_edge").clip(0.3, 1),
            crowded=pl.col("crowding").clip(0, 1),
            time_scatter=(pl.col("rt_sd") / pl.col("width")).clip(0, 0.6),
            isotope_shape=pl.col("isotope_shape_cor").fill_null(0).fill_nan(0).clip(0, 1),
            log_signal=pl.col("top_signal").clip(1, 100).log(),
            log_misfit=(1 - pl.col("top_shape")).clip(0.02, 1).log(),
            log_surround=pl.col("top_surround").clip(0.1, 2).log(),
            log_points=pl.col("top_points").clip(3, 12).log(),
            log_runs=pl.col("detected_runs").clip(1, 8).log(),
            too_narrow=(-pl.col("relative_width").log() - 0.4).clip(0, 2),
            too_wide=(pl.col("relative_width").log() - 1).clip(0, 2),
        )
    )


def judge_features(
    peaks: pl.DataFrame,
    measurements: Measurements,
    sound: Flags,
    instruments: dict[int, Instrument],
    *,
    spacing: str | float,
    threshold: float,
) -> pl.DataFrame:
    typical = {polarity: own.peak_width_s for polarity, own in instruments.items()}
    width = pl.col("left_half") + pl.col("right_half")
    features = peaks.select(
        "mz",
        "rt",
        "rt_start",
        "rt_end",
        "crowding",
        polarity=pl.when(pl.col("polarity") > 0).then(pl.lit("+")).otherwise(pl.lit("-")),
        width=width,
        relative_width=width / pl.col("polarity").replace_strict(typical, default=1.0),
    )
    features = features.hstack(_relations(peaks, measurements, sound, instruments, spacing))
    features = features.hstack(summarise_evidence(measurements, sound))
    inputs = model_inputs(features)
    ids = feature_ids(len(peaks))
    quality = _predict(resource("models/quality.json"), inputs)
    return FEATURES.conform(
        features.with_columns(
            feature_id=ids,
            quality=quality,
            good=quality >= threshold,
            likelihood=_predict(resource("models/quality_published.json"), inputs),
            monoisotopic=ids.gather(features["monoisotopic"]),
            adduct=pl.lit(None, pl.String),
            compound_id=pl.lit(None, pl.String),
        ).rename({"monoisotopic": "monoisotopic_id"})
    )


def _predict(path: object, inputs: pl.DataFrame) -> Floats:
    return Model.load(str(path), PURPOSE).predict(inputs.to_dict())


def _relations(
    peaks: pl.DataFrame,
    measurements: Measurements,
    sound: Flags,
    instruments: dict[int, Instrument],
    spacing: str | float,
) -> pl.DataFrame:
    light, heavy = co_eluting(peaks, isotopes.reach_da(spacing))
    mz = peaks["mz"].to_numpy()
    accurate = [polarity for polarity, own in instruments.items() if not own.unit_resolution]
    keep = isotopes.worth_comparing(mz[heavy] - mz[light], spacing)
    keep &= np.isin(peaks["polarity"].to_numpy()[light], accurate)
    pairs = pair_evidence(peaks, measurements, sound, light[keep], heavy[keep])
    marked = isotopes.mark_isotopes(len(peaks), pairs, spacing)
    return marked.with_columns(satellite=isotopes.mark_satellites(pairs, marked))
