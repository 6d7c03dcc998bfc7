"""An internal standard for each analyte: the one that is named for it, or the one that serves best.

The best is chosen by the QCs, after Boysen et al., "Best-matched internal standard normalization in
liquid chromatography-mass spectrometry metabolomics applied to environmental samples".
"""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.analysis.drift import HELPFUL, logarithm, mostly_seen
from isopair.analysis.normalise import by_standards, find_standards
from isopair.analysis.notes import Notes
from isopair.analysis.sequence import Sequenced
from isopair.arrays import Floats, Ints
from isopair.errors import InputError
from isopair.prose import listed
from isopair.signal.robust import row_mean, row_sd

# The fewest QCs that a standard is chosen by. A guess.
MIN_QCS = 5
# The gain in left-out QCs must be this many standard errors: a one-sided 5%, for many QCs.
LEAST_Z = 1.645
# A standard is no candidate if it is missing from more than this share of the samples and QCs,
# which would be left without areas. A guess.
MOST_MISSING = 0.05
# In place of a standard's row: none, and the median of all candidates, which is a candidate too.
NONE, MEDIAN = -1, -2


def read_pairs(text: str) -> list[tuple[str, str]]:
    """The analytes and standards of `correct.pairs`."""
    pairs = []
    for entry in filter(None, map(str.strip, re.split(r"[;\n]", text))):
        analyte, _, standard = map(str.strip, entry.partition("="))
        if not (analyte and standard):
            fix = "Write `analyte = standard`, with `;` between the pairs."
            raise InputError("correct.pairs", f"{entry!r} is no pair", fix)
        pairs.append((analyte, standard))
    return pairs


def named_standards(features: pl.DataFrame, text: str) -> Ints:
    """The row of each feature's standard, which has its polarity; or NONE. The first pair wins."""
    found = np.full(len(features), NONE)
    names = features["name"].cast(pl.String)
    for analyte, standard in read_pairs(text):
        pattern = "(?i)^" + ".*".join(map(pl.escape_regex, analyte.split("*"))) + "$"
        meant = names.str.contains(pattern).fill_null(False) | (features["feature_id"] == analyte)
        if not meant.any():
            fix = "Give a `name` or `feature_id` of the table; `*` stands for any letters."
            raise InputError("correct.pairs", f"no feature is called {analyte!r}", fix)
        ions = features.with_row_index("row")[find_standards(features, standard, "correct.pairs")]
        # Of several ions of the standard, the tallest.
        ions = ions.sort("height", descending=True, nulls_last=True) if "height" in ions else ions
        for row, sign in ions.select("row", "polarity").iter_rows():
            alike = (meant & features["polarity"].eq_missing(sign)).to_numpy()
            found[alike & (found == NONE)] = row
    # A standard is not divided, though a pattern may cover its name.
    found[found[found != NONE]] = NONE
    return found


@dataclass
class Standards:
    """The internal standards of one polarity."""

    rows: Ints
    divisors: Floats
    """Standards x runs, about 1; NaN where a standard has no peak."""
    named: Ints
    """For each feature of the study, the place of its named standard in `rows`, or NONE."""
    candidates: Ints
    """The places of those among which the best is chosen."""

    @classmethod
    def of(
        cls, rows: Ints, area: Floats, named: Ints, offered: Ints, sequence: Sequenced, notes: Notes
    ) -> "Standards":
        """`area` is of the standards in `rows`, of which the `offered` may be chosen."""
        divisors = np.array([by_standards(one[None], sequence) for one in area])
        used = sequence.runs("sample", "qc")
        missing = np.isnan(divisors[:, used])
        offer = np.isin(rows, offered)
        usable = offer & (missing.mean(axis=1) <= MOST_MISSING)
        usable &= mostly_seen(logarithm(area[:, sequence.runs("qc")]))
        if (offer & ~usable).any():
            notes.warn(
                f"Of the internal standards, {(offer & ~usable).sum()} cannot be chosen, as too "
                "many injections lack them."
            )
        if lacking := sequence.names(used[missing[usable | np.isin(rows, named)].any(axis=0)]):
            notes.warn(
                f"An internal standard is missing from {listed(lacking)}. The features that are "
                "divided by it have no corrected area there."
            )
        places = np.where(np.isin(named, rows), np.searchsorted(rows, named), NONE)
        if usable.sum() > 1:
            divisors = np.vstack([divisors, by_standards(area[usable], sequence)])
            rows, usable = np.append(rows, MEDIAN), np.append(usable, True)
        return cls(rows, divisors, places, np.flatnonzero(usable))

    def choose(self, rows: Ints, logs: Floats, sequence: Sequenced, *, drift: bool) -> Ints:
        """The place of each of these features' standards, or NONE.

        If the `drift` is removed anyway, a standard must cancel what is left beside it.
        """
        chosen, qcs = self.named[rows], sequence.runs("qc")
        free = (chosen == NONE) & ~np.isin(rows, self.rows) & mostly_seen(logs[:, qcs])
        if len(self.candidates):
            values = logs[free][:, qcs], logarithm(self.divisors[self.candidates][:, qcs])
            best = best_standards(*(_beside_drift(v, sequence) if drift else v for v in values))
            chosen[free] = np.where(best == NONE, NONE, self.candidates[best])
        return chosen


def _beside_drift(logs: Floats, sequence: Sequenced) -> Floats:
    """Each QC less the mean of its neighbours in the batch; without an order, of all the others.

    A fitted curve would not do: a noisy feature gets a stiffer one than its ratio would.
    """
    qcs = sequence.runs("qc")
    apart = np.abs(np.subtract.outer(np.arange(len(qcs)), np.arange(len(qcs))))
    near = (apart == 1) | ((apart > 0) & np.isnan(sequence.time[qcs]))
    near = (near & np.equal.outer(sequence.batch[qcs], sequence.batch[qcs])).astype(float)
    count = ~np.isnan(logs) @ near
    return logs - np.nan_to_num(logs) @ near / np.where(count > 0, count, np.nan)


def identifiers(rows: pl.Series, ids: pl.Series) -> pl.Series:
    """The `feature_id` of each of these standards, "median", or null."""
    return ids.gather(rows.set(rows < 0, None)).set(rows == MEDIAN, "median")


def best_standards(logs: Floats, standards: Floats) -> Ints:
    """For each row of QC values, the standard that steadies it most; NONE if chance might.

    The choice is made again without each QC, and that QC then judges it.
    """
    logs = logs - row_mean(logs)[:, None]
    plain = logs**2
    best, least = np.full(len(logs), NONE), np.nansum(plain, axis=1)
    judged, least_without = plain.copy(), least[:, None] - plain
    for place, standard in enumerate(np.nan_to_num(standards - row_mean(standards)[:, None])):
        ratio = logs - standard
        squares = (ratio - row_mean(ratio)[:, None]) ** 2
        total = np.nansum(squares, axis=1)
        best[total < least], least = place, np.minimum(total, least)
        without = total[:, None] - squares
        judged = np.where(without < least_without, squares, judged)
        least_without = np.minimum(without, least_without)
    # On SDs and not on variances, whose few large values would hide a steady gain.
    gain = np.sqrt(plain) - np.sqrt(judged)
    error = row_sd(gain) / np.sqrt(np.count_nonzero(~np.isnan(gain), axis=1))
    helps = (row_mean(judged) < HELPFUL**2 * row_mean(plain)) & (row_mean(gain) > LEAST_Z * error)
    return np.where(helps, best, NONE)
