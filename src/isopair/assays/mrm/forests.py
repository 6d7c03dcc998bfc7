"""The two models: one picks among candidates, the other decides what is reported."""

from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.mrm.tables import CONTEXT, POOLED_SCORES, SCORES
from isopair.errors import InputError
from isopair.learn.models import Model
from isopair.settings.mrm import Accept, Mrm
from isopair.storage.files import AnyPath, resource

PICK, ACCEPT = "MRM peak picking", "MRM peak reporting"
# The percentiles of a feature's pick scores that the second forest sees (Eilertz et al.).
PERCENTILES = {f"pick_p{share}": share / 100 for share in (0, 25, 50, 75, 100)}
# With no forest, a logistic curve turns the mean score into something like a probability: one half
# at this mean, and one unit of log odds for each such step. Guesses.
DOUBTFUL_MEAN = 0.75
MEAN_PER_LOGIT = 0.04
PICK_INPUTS = (*SCORES, *CONTEXT)
ACCEPT_INPUTS = (*PICK_INPUTS, *POOLED_SCORES, "pick_score", *PERCENTILES)


class Picker:
    """A forest, or with none the mean of the scores that apply."""

    def __init__(self, model: Model | None) -> None:
        self.model = model

    @classmethod
    def named_by(cls, settings: Mrm, study: Path = Path()) -> Self:
        if settings.picker == "mean":
            return cls(None)
        path = settings.pick_model or resource("models/mrm_pick.json")
        return cls(read_pick_model(study / path))

    def score(self, peaks: pl.DataFrame) -> pl.DataFrame:
        """The peaks with their `pick_score`."""
        if self.model is None:
            mean = pl.mean_horizontal(pl.col(SCORES).fill_nan(None))
            odds = ((mean - DOUBTFUL_MEAN) / MEAN_PER_LOGIT).exp()
            return peaks.with_columns(pick_score=(odds / (1 + odds)).cast(pl.Float32))
        return peaks.with_columns(pick_score=predict(self.model, peaks).astype(np.float32))


def accept_model(settings: Accept, study: Path = Path()) -> Model:
    path = settings.model or resource("models/mrm_accept.json")
    return read_accept_model(study / path)


def read_pick_model(path: AnyPath) -> Model:
    return _load(path, PICK, PICK_INPUTS)


def read_accept_model(path: AnyPath) -> Model:
    return _load(path, ACCEPT, ACCEPT_INPUTS)


def predict(model: Model, peaks: pl.DataFrame) -> Floats:
    return model.predict({name: peaks[name].cast(pl.Float32).to_numpy() for name in model.inputs})


def with_percentiles(scored: pl.DataFrame) -> pl.DataFrame:
    """Each row with the spread of its feature's pick scores across the runs."""
    score = pl.col("pick_score")
    return scored.with_columns(
        **{name: score.quantile(q, "linear").over("feature") for name, q in PERCENTILES.items()}
    )


def _load(path: AnyPath, purpose: str, known: tuple[str, ...]) -> Model:
    model = Model.load(path, purpose)
    if unknown := sorted(set(model.inputs).difference(known)):
        cause = f"it needs scores that this isopair does not compute: {', '.join(unknown)}"
        raise InputError(path, cause, "Train it again.")
    return model
