"""Whether to remove the covariance, or to match internal standards, and the notes that say so."""

import numpy as np
import polars as pl

from isopair.analysis import covariance, standards
from isopair.analysis.covariance import Covariance
from isopair.analysis.drift import HELPFUL, cv, paired_medians
from isopair.analysis.normalise import find_standards
from isopair.analysis.notes import Notes
from isopair.analysis.polarity import Polarity
from isopair.analysis.standards import NONE, Standards, named_standards
from isopair.arrays import Floats, Ints
from isopair.prose import counted, listed
from isopair.settings.analysis import Correct
from isopair.signal.robust import spread_over
from isopair.storage.blocks import Measurements

# Any other run tries the covariance on so many features and samples. Limits for time.
TRIAL_FEATURES = 200
TRIAL_SAMPLES = 200
# It is advised if it takes the median CV below this share of what it is. A guess.
WORTH_ADVISING = 0.9


def fit_covariance(polarity: Polarity, logs: Floats, rows: Ints, notes: Notes) -> None:
    """Give the polarity a `covariance`, if that lowers the CV of left-out QCs."""
    residual, left_out = polarity.residuals(logs)
    if not (why := covariance.against(residual, polarity.sequence)):
        fitted = Covariance(residual, left_out, rows, polarity.sequence)
        before, after = _cvs(fitted, left_out, rows)
        change = f"from {before:.1%} to {after:.1%}"
        if after < HELPFUL * before:
            polarity.covariance = fitted
            patterns = counted(fitted.factors - 1, "pattern")
            notes.say(
                f"{polarity.prefix}Each injection's level was removed, and {patterns} that the "
                f"features share in the QCs. That takes the median CV of left-out QCs {change}."
            )
            if polarity.normalisation in ("median", "pqn"):
                notes.warn(
                    f"{polarity.prefix}Normalising by `{polarity.normalisation}` moves a change in "
                    "many features into the others, and `covariance` does not undo that. It needs "
                    "no normalisation: set `correct.normalise: none`."
                )
            return
        why = f"the median CV of left-out QCs would go {change}"
    notes.warn(f"{polarity.prefix}`correct.method: covariance` was not applied: {why}.")


def advise_covariance(polarity: Polarity, logs: Floats, rows: Ints, notes: Notes) -> None:
    """Say so if it would be well ahead of the method in use."""
    if len(polarity.sequence.runs("qc")) < covariance.MIN_QCS:
        return
    some, samples = spread_over(len(rows), TRIAL_FEATURES), polarity.sequence.runs("sample")
    skipped = np.delete(samples, spread_over(len(samples), TRIAL_SAMPLES))
    sequence = polarity.sequence.only(~np.isin(np.arange(logs.shape[1]), skipped))
    residual, left_out = polarity.residuals(logs[some])
    if covariance.against(residual, sequence):
        return
    before, after = _cvs(Covariance(residual, left_out, rows[some], sequence), left_out, rows[some])
    if after < WORTH_ADVISING * before:
        notes.say(
            f"{polarity.prefix}`correct.method: covariance` would do better: in a trial on "
            f"{len(some)} features, it took the median CV of left-out QCs from {before:.1%} to "
            f"{after:.1%}. It also removes each injection's overall level."
        )


def _cvs(fitted: Covariance, left_out: Floats, rows: Ints) -> tuple[float, float]:
    return paired_medians(cv(left_out), cv(left_out - fitted.shared(left_out, rows)[1]))


def match_standards(
    polarity: Polarity,
    measurements: Measurements,
    features: pl.DataFrame,
    settings: Correct,
    notes: Notes,
) -> None:
    """Give the polarity its `standards`, if any analyte may have one of its own."""
    named = np.where(polarity.rows, named_standards(features, settings.pairs or ""), NONE)
    offered = find_standards(features, settings.standard or "")
    offered = offered[polarity.rows[offered] & (settings.match == "best")]
    sequence = polarity.sequence
    if len(offered) and len(sequence.runs("qc")) < standards.MIN_QCS:
        why = f"there are fewer than {standards.MIN_QCS} QCs to choose by"
        notes.warn(f"{polarity.prefix}No best internal standards were chosen: {why}.")
        offered = offered[:0]
    rows = np.union1d(offered, named[named != NONE])
    if not len(rows):
        notes.warn(f"{polarity.prefix}No feature was divided by a standard of its own.")
        return
    area, detected = measurements.of(rows, "area", "detected")
    area[detected != 1] = np.nan
    polarity.standards = Standards.of(rows, area, named, offered, sequence, notes)
    polarity.normalisation = "matched"


def on_standards(evidence: pl.DataFrame, features: pl.DataFrame) -> str:
    """How many of these features each standard divides."""
    names = dict(
        features.select("feature_id", pl.coalesce("name", "feature_id").alias("as")).rows()
    )
    counts = evidence["standard"].drop_nulls().value_counts().sort("count", "standard")
    uses = listed(
        f"{count:,} by {names.get(one, 'their median')}" for one, count in counts.reverse().rows()
    )
    divided = f"{evidence['standard'].count():,} of {counted(len(evidence), 'good feature')}"
    return f"Divided by an internal standard of their own: {divided}{f' ({uses})' * bool(uses)}."
