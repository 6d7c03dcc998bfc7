"""What each injection's areas are divided by. Divisors centre on 1, so areas keep their scale.

The probabilistic quotient is that of Dieterle et al., "Probabilistic quotient normalization as
robust method to account for dilution of complex biological mixtures".
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.analysis.drift import logarithm
from isopair.analysis.factors import find_column, suggest
from isopair.analysis.sequence import DILUTED, Sequenced
from isopair.arrays import Floats, Ints
from isopair.assays.spec import AssaySpec
from isopair.errors import InputError
from isopair.prose import listed
from isopair.settings.analysis import Correct
from isopair.sheet.factors import factor_numbers, numbers_and_words
from isopair.sheet.injection import Injection
from isopair.signal.robust import row_median

# The median of fewer features follows their biology, not the sample's dilution. A guess.
MIN_FEATURES = 10


def normalisation_method(settings: Correct, assay: AssaySpec) -> str:
    """The value of `correct.normalise`, with "auto" resolved."""
    given = [name for name in ("standard", "column") if getattr(settings, name)]
    if settings.pairs or settings.match == "best":
        _check_matching(settings)
        # Those that get no standard of their own get the median one only if that is asked for.
        return "standard" if settings.standard and settings.match == "median" else "none"
    if settings.normalise in ("standard", "column") and settings.normalise not in given:
        cause = f"it is `{settings.normalise}`, but `correct.{settings.normalise}` is not set"
        raise InputError("correct.normalise", cause, "Set that too.")
    if settings.normalise != "auto":
        return settings.normalise
    if len(given) > 1:
        cause = "both `correct.standard` and `correct.column` are set"
        raise InputError("correct.normalise", cause, "Set it to the one that you mean.")
    return given[0] if given else assay.normalisation


def _check_matching(settings: Correct) -> None:
    source = "correct.pairs" if settings.pairs else "correct.match"
    if settings.match == "best" and not settings.standard:
        cause = "it is `best`, but `correct.standard` is not set"
        raise InputError("correct.match", cause, "List the internal standards there.")
    others = {
        "`correct.method: covariance`": settings.method == "covariance",
        "`correct.column`": settings.column,
        f"`correct.normalise: {settings.normalise}`": settings.normalise
        not in ("auto", "standard"),
    }
    for other in (name for name, given in others.items() if given):
        cause = f"a standard for each analyte cannot be combined with {other}"
        raise InputError(source, cause, "Choose one of the two.")


def levels(logs: Floats, sequence: Sequenced) -> Floats:
    """Each run's median log ratio to the median QC, or to the median sample if there is no QC."""
    typical = sequence.runs("qc") if len(sequence.runs("qc")) else sequence.runs("sample")
    return row_median((logs - row_median(logs[:, typical])[:, None]).T)


def by_features(area: Floats, sequence: Sequenced, method: str) -> Floats:
    """By `median` or `pqn`. Blanks, standards and dilutions of the pool are divided by 1."""
    log = logarithm(row_median(area.T)) if method == "median" else levels(logarithm(area), sequence)
    scaled = np.array([one.type in ("sample", "qc") for one in sequence.injections])
    scaled &= sequence.kind != DILUTED
    return np.where(scaled, _centred(log, sequence), 1.0)


def by_standards(area: Floats, sequence: Sequenced) -> Floats:
    """By the median of the standards' relative areas; NaN for a run that shows none of them."""
    return _centred(levels(logarithm(area), sequence), sequence)


def _centred(log: Floats, sequence: Sequenced) -> Floats:
    return np.exp(log - row_median(log[None, sequence.runs("sample", "qc")]))


def find_standards(features: pl.DataFrame, wanted: str, setting: str = "correct.standard") -> Ints:
    """The rows of the standards, given with semicolons between them, less their isotopologues."""
    ids, names = features["feature_id"], features["name"].str.to_lowercase()
    heavy = features.get_column("isotope", default=pl.zeros(len(ids), eager=True)).fill_null(0) > 0
    rows: list[int] = []
    for name in filter(None, map(str.strip, wanted.split(";"))):
        found = ((ids == name) | ((names == name.lower()) & ~heavy)).arg_true()
        if found.is_empty():
            close = suggest(name, features["name"].drop_nulls().to_list())
            fix = close if close.endswith("?") else "Give a `name` or `feature_id` of the table."
            raise InputError(setting, f"no feature is called {name!r}", fix)
        rows.extend(found)
    return np.unique(np.array(rows, np.int64))


def by_column(injections: Sequence[Injection], wanted: str) -> Floats:
    """NaN for a sample without a value. QCs and blanks without one count as a typical sample."""
    columns = list(injections[0].factors)
    name = find_column(wanted, columns)
    if name is None:
        cause = f"the sample sheet has no column {wanted!r}"
        raise InputError("correct.column", cause, suggest(wanted, columns))
    cells = [one.factors[name] for one in injections]
    words = numbers_and_words(cells)[1]
    if words or (numbers := factor_numbers(cells)) is None:
        cause = f"the sheet's column {name!r} does not hold only numbers"
        cause += f": it has {listed(map(repr, words))}" if words else ""
        raise InputError("correct.column", cause, "Move units into its heading, and remove text.")
    # One row of a sample is enough to give its value.
    given = {one.sample: x for one, x in zip(injections, numbers, strict=True) if x is not None}
    filled = zip(injections, numbers, strict=True)
    values = np.array([given.get(one.sample) if x is None else x for one, x in filled], float)
    sample = np.array([one.type == "sample" for one in injections])
    for run in np.flatnonzero(sample & (values <= 0)).tolist():
        cause = f"{injections[run].sample} has {values[run]:g} under {name!r}"
        raise InputError("correct.column", cause, "Areas can only be divided by a value above 0.")
    divisors = values / row_median(values[None, sample])
    return np.where(sample | (divisors > 0), divisors, 1.0)
