"""The feature table of an LC-MS study: how likely each peak is to be real, and what it is."""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.lcms.score.metrics import summarise_evidence
from isopair.assays.lcms.score.pairs import co_eluting, pair_evidence
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.chem import isotopes
from isopair.errors import InputError
from isopair.learn.models import Model
from isopair.signal.robust import pairs_within
from isopair.storage.blocks import Measurements
from isopair.storage.files import AnyPath, resource
from isopair.storage.tables import FEATURES, feature_ids

PURPOSE = "LC-MS peak quality"
DEFAULT_INPUTS = (
    *("log_misfit", "log_around", "log_support", "time_scatter", "high_edge", "slope"),
    *("top_missed", "crowded", "credentialed", "isotope_shape", "too_narrow", "too_wide"),
    "plain_in_stack",
)
# Columns of the blanks stage, which only a trained model may use.
FROM_BLANKS = ("qc_cv", "blank_ratio")
CLEAR_SDS = 20.0
# Noise reaches the first `stacked_snr` somewhere in a study, and the second is beyond doubt.
DOUBTFUL, PLAIN = 6.0, 10.0
# A side lobe misses over this share of its scans, and is under that share of its origin.
PATCHY, LOBE_RATIO = 0.1, 0.005


def model_inputs(features: pl.DataFrame) -> pl.DataFrame:
    """The feature table's numbers, and the bounded forms of them that suit a linear model."""
    # A tall peak needs no other run to vouch for it, and may wander in time.
    tallness = (pl.col("top_signal") / CLEAR_SDS).clip(1)
    # The published method and the first release have no stack, so the best runs stand in for it.
    stacked = pl.coalesce("stacked_snr", "top_signal", 0.0).clip(DOUBTFUL, PLAIN) - DOUBTFUL
    log_width = pl.col("relative_width").log()
    optional = (*FROM_BLANKS, "stacked_snr")
    unknown = {name: pl.lit(None, pl.Float64) for name in optional if name not in features}
    return (
        features.with_columns(**unknown)
        .select(pl.selectors.numeric(), pl.selectors.boolean())
        .cast(pl.Float64)
        .fill_nan(None)
        .with_columns(
            log_misfit=(1 - pl.col("top_shape")).clip(0.02, 1).log(),
            log_around=(1 - pl.col("pooled_contrast").fill_null(0)).clip(0.05, 1.5).log(),
            log_support=(pl.col("detected_runs") * tallness).clip(1, 8).log(),
            time_scatter=(pl.col("rt_sd") / pl.col("width")).clip(0, 0.6) / tallness,
            high_edge=pl.col("top_edge").clip(0.3, 1),
            # A narrow peak may be cut off by a neighbour; a wide one that does not fall is a slope.
            slope=(pl.col("top_edge").clip(0.3, 1) - 0.3) * log_width.clip(0, 2),
            crowded=pl.col("crowding").clip(1, 20).log(),
            isotope_shape=pl.col("isotope_shape_cor").fill_null(0).clip(0, 1),
            too_narrow=(-log_width - 0.4).clip(0, 2),
            too_wide=(log_width - 1).clip(0, 3),
            # However significant, a wide rise may be the background's.
            plain_in_stack=stacked / (2 + 6 * (log_width - 0.5).clip(0)),
            log_height=pl.col("height").clip(1).log10(),
            log_isotope_shape=(1 - pl.col("isotope_shape_cor")).clip(1e-4).log10(),
            log_isotope_area=(1 - pl.col("isotope_area_cor")).clip(1e-4).log10(),
            log_blank_ratio=pl.col("blank_ratio").clip(1e-2, 1e3).log10(),
        )
    )


def predict_quality(features: pl.DataFrame, model: Model) -> Floats:
    """A feature that no run detects, or that only echoes a taller ion, is no peak by any model."""
    possible = ~features["satellite"] & (features["detected_runs"] > 0)
    inputs = model_inputs(features)
    if unknown := sorted(set(model.inputs).difference(inputs.columns)):
        cause = f"it needs metrics that this isopair does not compute: {', '.join(unknown)}"
        raise InputError("the quality model", cause, "Train it again.")
    return model.predict(inputs.to_dict()) * possible.to_numpy()


def load_model(path: AnyPath | None = None) -> Model:
    return Model.load(path or resource("models/quality.json"), PURPOSE)


def judge_features(
    peaks: pl.DataFrame,
    measurements: Measurements,
    sound: Flags,
    instruments: dict[int, Instrument],
    *,
    spacing: str | float,
    threshold: float,
    model: Model | None = None,
    flags: pl.DataFrame | None = None,
    by_likelihood: bool = False,
) -> pl.DataFrame:
    typical = {polarity: own.peak_width_s for polarity, own in instruments.items()}
    width = pl.col("left_half") + pl.col("right_half")
    features = peaks.select(
        "mz",
        "rt",
        "rt_start",
        "rt_end",
        "crowding",
        "stacked_snr",
        polarity=pl.when(pl.col("polarity") > 0).then(pl.lit("+")).otherwise(pl.lit("-")),
        width=width,
        relative_width=width / pl.col("polarity").replace_strict(typical, default=1.0),
    )
    features = features.hstack(_relations(peaks, measurements, sound, instruments, spacing))
    features = features.hstack(summarise_evidence(measurements, sound))
    features = features.with_columns(pl.col("satellite") | _erratic_lobes(features))
    published = load_model(resource("models/quality_published.json"))
    ids = feature_ids(len(peaks))
    known = features if flags is None else features.hstack(flags.select(FROM_BLANKS))
    likelihood = published.predict(features.to_dict())
    quality = likelihood if by_likelihood else predict_quality(known, model or load_model())
    return FEATURES.conform(
        features.with_columns(
            feature_id=ids,
            quality=quality,
            good=quality >= threshold,
            likelihood=likelihood,
            monoisotopic=ids.gather(features["monoisotopic"]),
            adduct=pl.lit(None, pl.String),
            compound_id=pl.lit(None, pl.String),
        ).rename({"monoisotopic": "monoisotopic_id"})
    )


def _erratic_lobes(features: pl.DataFrame) -> pl.Series:
    """Beside the tallest ions, side lobes come and go between scans, in no steady ratio."""
    mz = (features["mz"] + 1e5 * (features["polarity"] == "+")).to_numpy()
    height, rt, start, end = (
        features[n].to_numpy() for n in ("height", "rt", "rt_start", "rt_end")
    )
    patchy = np.flatnonzero(features["top_missed"].to_numpy() > PATCHY)
    reach = isotopes.SATELLITE_DA
    at, tall = pairs_within(mz, mz[patchy] - reach, mz[patchy] + reach)
    own, lobe = patchy[at], np.zeros(len(mz), bool)
    under = (start[tall] <= rt[own]) & (rt[own] <= end[tall])
    lobe[own[under & (height[own] < LOBE_RATIO * height[tall])]] = True
    return pl.Series(lobe)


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
