"""The feature table of an LC-MS study: how likely each peak is to be real, and what it is."""

import numpy as np
import polars as pl

from isopair.assays.lcms.score.isotopes import relate_features
from isopair.assays.lcms.score.metrics import summarise_evidence
from isopair.assays.lcms.score.model import (
    FROM_BLANKS,
    load_model,
    predict_quality,
    published_likelihood,
)
from isopair.assays.lcms.score.satellites import erratic_satellites
from isopair.assays.lcms.score.side_bands import far_satellites
from isopair.assays.lcms.score.times import first_half, on_first_column
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.windows import has_clusters
from isopair.learn.models import Model
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FEATURES, feature_ids


def score_features(
    peaks: pl.DataFrame,
    measurements: Measurements,
    channels: pl.DataFrame,
    instruments: dict[int, Instrument],
    *,
    spacing: str | float,
    threshold: float,
    published: bool = False,
    model: Model | None = None,
) -> pl.DataFrame:
    """Score peaks by a model of their quality metrics, after Kumler, Hazelton and Ingalls.

    Takes `PEAKS`, their `MEASUREMENTS` with the evidence, and the `status` of `CHANNELS`. Gives
    `FEATURES`, a row for each peak, with times in seconds and:
    - `quality`, a probability, and `good` if that is `threshold` or more. It is that of the user's
      `model`; else the paper's `likelihood` if `published`; else that of the shipped model;
    - the metrics of `summarise_evidence`, `width` at half height, `relative_width`, which is that
      over the study's usual width, and `relative_mz_scatter`, likewise over its precision;
    - `isotope`, `monoisotopic_id`, `credentialed` (by a partner at `spacing`), `carbons`, `charge`
      and `satellite`. No isotopes are sought at unit resolution;
    - `cluster_id`, the `feature_id` of the first member of its cluster, `close_call` and
      `regrouped`.
    """
    usable = np.isin(np.arange(measurements.runs), channels.filter(status="ok")["run"].to_numpy())
    usual_width = {polarity: one.peak_width_s for polarity, one in instruments.items()}
    accurate = [polarity for polarity, one in instruments.items() if not one.unit_resolution]
    width = pl.col("left_half") + pl.col("right_half")
    features = peaks.select(
        *("mz", "rt", "rt_start", "rt_end", "crowding", "stacked_snr"),
        polarity=pl.when(pl.col("polarity") > 0).then(pl.lit("+")).otherwise(pl.lit("-")),
        width=width,
        relative_width=width / pl.col("polarity").replace_strict(usual_width, default=1.0),
    )
    families = relate_features(peaks, measurements, usable, accurate, spacing, published=published)
    features = features.hstack(families)
    early = first_half(channels, measurements.runs)
    features = features.hstack(summarise_evidence(measurements, usable, early))
    if has_clusters(peaks):
        features = on_first_column(features)
    features = features.drop("early_rt", "late_rt")
    scatter = pl.col("top_mz_scatter") / _precision_ppm(peaks, instruments)
    features = features.with_columns(relative_mz_scatter=scatter)
    features = features.with_columns(pl.col("satellite") | pl.Series(erratic_satellites(features)))
    if not published:
        searched = np.isin(peaks["polarity"].to_numpy(), accurate)
        far = far_satellites(features, peaks["tolerance_ppm"].to_numpy(), searched)
        features = features.with_columns(pl.col("satellite") | pl.Series(far))
    quality = likelihood = published_likelihood(features)
    if model or not published:
        quality = predict_quality(features, model or load_model())
    ids = feature_ids(len(peaks))
    return FEATURES.conform(
        features.with_columns(
            feature_id=ids,
            quality=quality,
            good=quality >= threshold,
            likelihood=likelihood,
            monoisotopic=ids.gather(features["monoisotopic"]),
            adduct=pl.lit(None, pl.String),
            compound_id=pl.lit(None, pl.String),
            cluster_id=ids.gather(_first_members(peaks)),
            close_call=peaks["close_call"],
            regrouped=peaks["regrouped"],
        ).rename({"monoisotopic": "monoisotopic_id"})
    )


def rescored(
    features: pl.DataFrame, flags: pl.DataFrame, model: Model, threshold: float
) -> pl.DataFrame:
    """The scored features by the user's `model`, which may also use their `FLAGS`."""
    quality = predict_quality(features.with_columns(*flags.select(FROM_BLANKS)), model)
    return FEATURES.conform(features.with_columns(quality=quality, good=quality >= threshold))


def _first_members(peaks: pl.DataFrame) -> pl.Series:
    """The first row of each peak's cluster; null for a lone peak."""
    first = pl.col("row").min().over("polarity", "cluster")
    in_cluster = pl.when(pl.col("cluster").is_not_null()).then(first)
    return peaks.with_row_index("row").select(in_cluster).to_series()


def _precision_ppm(peaks: pl.DataFrame, instruments: dict[int, Instrument]) -> pl.Series:
    """At each peak's m/z. NaN at unit resolution, where a window holds several ions."""
    precision, mz = np.full(len(peaks), np.nan), peaks["mz"].to_numpy()
    for polarity, instrument in instruments.items():
        if not instrument.unit_resolution:
            rows = peaks["polarity"].to_numpy() == polarity
            precision[rows] = instrument.precision(mz[rows])
    return pl.Series(precision)
