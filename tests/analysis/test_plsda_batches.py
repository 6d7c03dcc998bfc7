"""Batches that were corrected from the samples must not make classes out of noise."""

import numpy as np

from benchmarks.designs import tables_of
from isopair.analysis.stats import analyse
from isopair.settings.stats import Stats

SHEET = {"group": list("a" * 5 + "b" * 15 + "a" * 15 + "b" * 5), "batch": list("1" * 20 + "2" * 20)}
DESIGN = np.column_stack([np.ones(40), *(np.equal(c, c[-1]) for c in SHEET.values())])


def levelled_p(seed, effect=0.0):
    logs = np.random.default_rng(seed).normal(0, 0.3, (300, 40))
    logs[:30] += effect * DESIGN[:, 1]
    logs -= np.outer(np.linalg.lstsq(DESIGN, logs.T)[0][2], DESIGN[:, 2])
    found = analyse(tables_of(2 ** (15 + logs), SHEET), Stats("group + batch", permutations=99))
    return found.plsda["p"][-1]


def test_noise_in_uneven_batches_is_no_difference_between_classes():
    assert sum(levelled_p(seed) < 0.05 for seed in range(10)) <= 2


def test_a_true_difference_is_still_found():
    assert levelled_p(0, effect=0.4) < 0.05


def test_classes_that_no_batch_shares_get_no_model():
    logs = np.random.default_rng(0).normal(15, 0.3, (30, 12))
    sheet = {"group": list("aaaaaabbbbbb"), "batch": list("111222333444")}
    assert analyse(tables_of(2**logs, sheet), Stats("group + batch")).plsda.is_empty()
