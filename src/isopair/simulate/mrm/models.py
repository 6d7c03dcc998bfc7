"""Fitting the default forests. `python -m isopair.simulate.mrm.models FOLDER` writes them."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from isopair.assays.mrm.forests import ACCEPT, PICK
from isopair.assays.mrm.train.review import read_evidence
from isopair.assays.mrm.train.training import accept_examples, fit_model, pick_examples
from isopair.learn.models import Model
from isopair.simulate.mrm.batch import Batch
from isopair.simulate.mrm.design import random_design
from isopair.simulate.mrm.trial import Trial
from isopair.storage.files import AnyPath

SEEDS = range(10)
# The batches of each seed for the reporting forest. A guess at what is enough.
DESIGNS_PER_SEED = 30
# The picker is fitted to fewer, since each peak brings up to five candidates.
PICKER_DESIGNS_PER_SEED = 20
FITTED_TO = "simulated batches of random designs, seeds 0 to 9; no real data"
# Each tree sees this share of the examples, for speed.
SUBSAMPLE = 0.4
# Reporting a wrong peak does more harm than leaving out a right one. The factor is a guess.
COSTS = {False: 1.5, True: 1.0}


def _trials(designs: range) -> Iterator[Trial]:
    for seed in SEEDS:
        for number in designs:
            design = random_design(np.random.default_rng([seed, number]))
            # Seeds from a million up are kept for training, so that no test can meet them.
            yield Trial(Batch(design, 1_000_000 + 1000 * seed + number))


def _pick_examples(trials: Iterable[Trial]) -> Iterator[pl.DataFrame]:
    for trial in trials:
        examples = pick_examples(read_evidence(trial.run(picker="mean")), trial.bounds())
        # The picker is also asked before any shift is known.
        early = pl.int_range(pl.len()) % 4 == 0
        yield examples.with_columns(
            shifted_time=pl.when(early).then("time").otherwise("shifted_time")
        )


def fit_picker() -> Model:
    examples = pl.concat(_pick_examples(_trials(range(PICKER_DESIGNS_PER_SEED))))
    model = fit_model(examples, PICK, n_estimators=40, max_samples=SUBSAMPLE)
    return replace(model, fitted_to=FITTED_TO)


def reporting_examples(picker: AnyPath) -> Iterator[pl.DataFrame]:
    """From batches that the picker has not seen, so that its scores are as they will be in use."""
    first = PICKER_DESIGNS_PER_SEED
    for trial in _trials(range(first, first + DESIGNS_PER_SEED)):
        evidence = read_evidence(trial.run(pick_model=str(Path(picker).absolute())))
        yield accept_examples(evidence, trial.labels(evidence))


def write_default_models(pick: AnyPath, accept: AnyPath) -> None:
    """Fit automRm's two forests (Eilertz, Mitterer and Buescher) to simulated truth, as JSON."""
    fit_picker().save(pick)
    examples = pl.concat(reporting_examples(pick))
    reporter = fit_model(examples, ACCEPT, max_samples=SUBSAMPLE, class_weight=COSTS)
    replace(reporter, fitted_to=FITTED_TO).save(accept)


if __name__ == "__main__":
    write_default_models(Path(sys.argv[1], "mrm_pick.json"), Path(sys.argv[1], "mrm_accept.json"))
