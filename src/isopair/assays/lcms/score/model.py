"""The quality model: from a feature's metrics to the probability that it is a real peak.

The shipped one is a logistic regression on `DEFAULT_INPUTS`. One that a user trains may take any
column of `model_inputs`.
"""

import polars as pl

from isopair.arrays import Floats
from isopair.errors import InputError
from isopair.learn.models import Model
from isopair.storage.files import AnyPath, resource

PURPOSE = "LC-MS peak quality"
DEFAULT_INPUTS = (
    *("best_misfit", "best_surroundings", "support", "wander", "best_high_edge", "best_slope"),
    *("top_missed", "few_points", "high_floor", "unsteady_mz", "credentialed"),
    *("too_narrow", "wide_and_unclean", "clear_in_stack", "absent_from_stack"),
)
# Columns of the blanks stage, which only a trained model may use.
FROM_BLANKS = ("qc_cv", "blank_ratio")
# A peak this many SDs above the noise is beyond doubt in one run alone. A guess.
CERTAIN_SDS = 20.0
# Noise alone gives the first `stacked_snr` somewhere in a study, and the second is beyond doubt.
# Guesses.
DOUBTFUL_SNR = 6.0
CERTAIN_SNR = 10.0
# A peak that the stack notes at all has this `stacked_snr`; see `detect.faint`.
NOTED_SNR = 3.0
# With so many points over all its runs, a peak is more than a few spikes. A guess.
ENOUGH_POINTS = 12
# The features of earlier releases lack these metrics, and the nearest that they have stand in.
STAND_INS = {
    **{name: pl.lit(None, pl.Float64) for name in (*FROM_BLANKS, "stacked_snr")},
    "best_local_signal": pl.col("top_signal"),
    "best_shape": pl.col("top_shape"),
    "best_edge": pl.col("top_edge"),
    "best_around": 1 - pl.col("pooled_contrast"),
    "best_raised_floor": pl.lit(1.0),
    "clean_runs": pl.lit(0),
    "total_points": pl.col("top_points") * pl.col("detected_runs"),
    "relative_mz_scatter": pl.lit(None, pl.Float64),
    "tallest_area": pl.col("height") * pl.col("width"),
}

_LOG_WIDTH = pl.col("relative_width").log()
# A spike's area is under this share of its height times its width. A Gaussian's is 1.06.
SPIKE_SHARE = 0.25


def model_inputs(features: pl.DataFrame) -> pl.DataFrame:
    """The feature table's numbers, and the bounded forms of them that suit a linear model.

    The bounds are guesses at where a metric stops telling good peaks from bad. Stored models were
    fitted to these very forms, so give a changed form a new name.
    """
    lacking = {name: column for name, column in STAND_INS.items() if name not in features}
    return (
        features.with_columns(**lacking)
        .select(pl.selectors.numeric(), pl.selectors.boolean())
        .cast(pl.Float64)
        .fill_nan(None)
        .with_columns(
            **_default_forms(),
            **_earlier_forms(),
            log_height=pl.col("height").clip(1).log10(),
            log_isotope_shape=(1 - pl.col("isotope_shape_cor")).clip(1e-4).log10(),
            log_isotope_area=(1 - pl.col("isotope_area_cor")).clip(1e-4).log10(),
            log_blank_ratio=pl.col("blank_ratio").clip(1e-2, 1e3).log10(),
        )
    )


def _default_forms() -> dict[str, pl.Expr]:
    # A tall peak needs no support from other runs, and may wander in time.
    tallness = (pl.col("best_local_signal") / CERTAIN_SDS).clip(1)
    # A run with a clean peak settles the doubts that its width, the stack or other runs raise.
    unclean = pl.col("clean_runs") == 0
    pooled = 1 - pl.col("pooled_contrast").fill_null(0)
    around = pl.when(unclean).then(pooled).otherwise(pl.min_horizontal(pooled, "best_around"))
    # The stack counts in the run's floors. Where each point is r of them, it overrates by root r.
    in_stack = pl.col("stacked_snr") / pl.col("best_raised_floor").sqrt()
    absent = (pl.col("stacked_snr") < NOTED_SNR).fill_null(False)
    edge = pl.col("best_edge").clip(0.3, 1)
    return {
        "best_misfit": (1 - pl.col("best_shape")).clip(0.02, 1).log(),
        "best_surroundings": around.clip(0.05, 1.5).log(),
        "support": (pl.col("detected_runs") * tallness).clip(1, 8).log(),
        "wander": (pl.col("rt_sd") / pl.col("width")).clip(0, 0.6) / tallness,
        "best_high_edge": edge,
        # A narrow peak may be cut off by a neighbour; a wide one that does not fall is a slope.
        "best_slope": (edge - 0.3) * _LOG_WIDTH.clip(0, 2),
        "few_points": (ENOUGH_POINTS / pl.col("total_points").clip(1)).log().clip(0),
        "high_floor": pl.col("best_raised_floor").log(),
        "unsteady_mz": pl.col("relative_mz_scatter").fill_null(1).clip(1, 3).log() * unclean,
        "too_narrow": (-_LOG_WIDTH - 0.4).clip(0, 2),
        "wide_and_unclean": (_LOG_WIDTH - 1).clip(0, 3) * unclean,
        "clear_in_stack": _plainness(in_stack, "best_local_signal"),
        # What many runs detect should show in their sum.
        "absent_from_stack": pl.col("detected_runs").clip(1, 8).log() * (absent & unclean),
    }


def _earlier_forms() -> dict[str, pl.Expr]:
    """The further inputs of the models that users trained with releases up to 0.2.1."""
    tallness = (pl.col("top_signal") / CERTAIN_SDS).clip(1)
    return {
        "log_misfit": (1 - pl.col("top_shape")).clip(0.02, 1).log(),
        "log_around": (1 - pl.col("pooled_contrast").fill_null(0)).clip(0.05, 1.5).log(),
        "log_support": (pl.col("detected_runs") * tallness).clip(1, 8).log(),
        "time_scatter": (pl.col("rt_sd") / pl.col("width")).clip(0, 0.6) / tallness,
        "high_edge": pl.col("top_edge").clip(0.3, 1),
        "slope": (pl.col("top_edge").clip(0.3, 1) - 0.3) * _LOG_WIDTH.clip(0, 2),
        "crowded": pl.col("crowding").clip(1, 20).log(),
        "isotope_shape": pl.col("isotope_shape_cor").fill_null(0).clip(0, 1),
        "too_wide": (_LOG_WIDTH - 1).clip(0, 3),
        "plain_in_stack": _plainness(pl.col("stacked_snr"), "top_signal"),
    }


def _plainness(stacked_snr: pl.Expr, signal: str) -> pl.Expr:
    """The published method and the first release have no stack, so the `signal` stands in."""
    snr = pl.coalesce(stacked_snr, signal, 0.0).clip(DOUBTFUL_SNR, CERTAIN_SNR) - DOUBTFUL_SNR
    # A wide rise may be one of the background, so its stacked signal counts for less.
    return snr / (2 + 6 * (_LOG_WIDTH - 0.5).clip(0))


def predict_quality(features: pl.DataFrame, model: Model) -> Floats:
    """The model's probability, but 0 for a satellite and for a feature with nothing to measure.

    That is one which no run detects, or which has no height or only a spike where it is tallest.
    """
    inputs = model_inputs(features)
    least = SPIKE_SHARE * inputs["height"] * inputs["width"]
    measurable = ((inputs["height"] > 0) & (inputs["tallest_area"] > least)).fill_null(False)
    possible = ~features["satellite"] & (features["detected_runs"] > 0) & measurable
    if unknown := sorted(set(model.inputs).difference(inputs.columns)):
        cause = f"it needs metrics that this isopair does not compute: {', '.join(unknown)}"
        raise InputError("the quality model", cause, "Train it again.")
    return model.predict(inputs.to_dict()) * possible.to_numpy()


def load_model(path: AnyPath | None = None) -> Model:
    return Model.load(path or resource("models/quality.json"), PURPOSE)


def published_likelihood(features: pl.DataFrame) -> Floats:
    """The logistic model of Kumler, Hazelton and Ingalls, on `med_cor` and `med_SNR`."""
    return load_model(resource("models/quality_published.json")).predict(features.to_dict())
