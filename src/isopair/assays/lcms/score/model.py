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
    *("log_misfit", "log_around", "log_support", "time_scatter", "high_edge", "slope"),
    *("top_missed", "crowded", "credentialed", "isotope_shape", "too_narrow", "too_wide"),
    "plain_in_stack",
)
# Columns of the blanks stage, which only a trained model may use.
FROM_BLANKS = ("qc_cv", "blank_ratio")
# A peak this many SDs above the noise is beyond doubt in one run alone. A guess.
CERTAIN_SDS = 20.0
# Noise alone gives the first `stacked_snr` somewhere in a study, and the second is beyond doubt.
# Guesses.
DOUBTFUL_SNR = 6.0
CERTAIN_SNR = 10.0


def model_inputs(features: pl.DataFrame) -> pl.DataFrame:
    """The feature table's numbers, and the bounded forms of them that suit a linear model.

    The bounds are guesses at where a metric stops telling good peaks from bad. Stored models were
    fitted to these very forms, so give a changed form a new name.
    """
    # A tall peak needs no support from other runs, and may wander in time.
    tallness = (pl.col("top_signal") / CERTAIN_SDS).clip(1)
    # The published method and the first release have no stack, so the best runs stand in for it.
    snr = pl.coalesce("stacked_snr", "top_signal", 0.0)
    stacked = snr.clip(DOUBTFUL_SNR, CERTAIN_SNR) - DOUBTFUL_SNR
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
            # A wide rise may be one of the background, so its stacked signal counts for less.
            plain_in_stack=stacked / (2 + 6 * (log_width - 0.5).clip(0)),
            log_height=pl.col("height").clip(1).log10(),
            log_isotope_shape=(1 - pl.col("isotope_shape_cor")).clip(1e-4).log10(),
            log_isotope_area=(1 - pl.col("isotope_area_cor")).clip(1e-4).log10(),
            log_blank_ratio=pl.col("blank_ratio").clip(1e-2, 1e3).log10(),
        )
    )


def predict_quality(features: pl.DataFrame, model: Model) -> Floats:
    """The model's probability, but 0 for a satellite and for a feature that no run detects."""
    possible = ~features["satellite"] & (features["detected_runs"] > 0)
    inputs = model_inputs(features)
    if unknown := sorted(set(model.inputs).difference(inputs.columns)):
        cause = f"it needs metrics that this isopair does not compute: {', '.join(unknown)}"
        raise InputError("the quality model", cause, "Train it again.")
    return model.predict(inputs.to_dict()) * possible.to_numpy()


def load_model(path: AnyPath | None = None) -> Model:
    return Model.load(path or resource("models/quality.json"), PURPOSE)


def published_likelihood(features: pl.DataFrame) -> Floats:
    """The logistic model of Kumler, Hazelton and Ingalls, on `med_cor` and `med_SNR`."""
    return load_model(resource("models/quality_published.json")).predict(features.to_dict())
