"""Reporting a peak once, where rivals are still on it together, and saying what is in doubt."""

import numpy as np
import polars as pl

from isopair.arrays import Flags
from isopair.assays.mrm.rivals import Rivalry, rivals_of, same_peak
from isopair.assays.mrm.targets import by_feature, targets_of

# The reasons for a rejection, and the cautions on a reported peak. A rival's name follows each.
LOST = "the peak nearby belongs to"
UNTOLD = "cannot be told from"
REPEAT = "is reported as"
INCLUDES = "may include"
CONFUSED = "may be confused with"
# The scores that are needed beside the verdicts.
EVIDENCE = ("fwhm", "worst_ion_ratio", "shifted_time", "usual_time", "over_high_border")
# Ion ratios decide between two rivals if their scores differ by this much. A guess.
RATIO_MARGIN = 0.3
# Under this signal-to-noise ratio, a rival's quantifier shows that it is absent. A guess.
PRESENT_SNR = 4.0
# A rival's apex within so many FWHM, with no valley between, is a shoulder of the peak. A guess.
SHOULDER_WIDTHS = 1.5


def report_once(
    verdicts: pl.DataFrame, transitions: pl.DataFrame, contests: pl.DataFrame
) -> pl.DataFrame:
    """The verdicts of every feature in every run, with new `detected`, `reason` and `caution`."""
    rivals = rivals_of(transitions)
    if not rivals:
        return verdicts
    peaks, labelled = _Peaks(verdicts, transitions), by_feature(transitions)["labelled"]
    # Analytes go first, so that their standards can follow them.
    for a, b in sorted(rivals, key=lambda pair: labelled[pair[0]] + labelled[pair[1]]):
        if a < b and rivals[a, b].exclusive:
            peaks.keep_one(a, b, rivals[a, b])
    for feature, rival, lost in contests.iter_rows():
        if lost:
            peaks.explain(feature, rival)
        else:
            peaks.warn(feature, peaks.detected[feature], f"{CONFUSED} {peaks.names[rival]}")
    confused = set(contests.filter(~pl.col("lost")).select("feature", "rival").iter_rows())
    for (a, b), rivalry in rivals.items():
        if not rivalry.repeat and (a, b) not in confused:
            peaks.warn(a, peaks.may_include(a, b, rivalry), f"{INCLUDES} {peaks.names[b]}")
    texts = {name: getattr(peaks, name).ravel().tolist() for name in ("reason", "caution")}
    return verdicts.with_columns(
        *(pl.Series(name, values, pl.String) for name, values in texts.items()),
        detected=peaks.detected.ravel(),
    )


class _Peaks:
    """The verdicts, as matrices of features by runs."""

    def __init__(self, verdicts: pl.DataFrame, transitions: pl.DataFrame) -> None:
        self.names = by_feature(transitions)["name"].to_list()
        self.partners = [target.partner for target in targets_of(transitions)]

        def matrix(name: str) -> np.ndarray:
            return verdicts[name].to_numpy().reshape(len(self.names), -1).copy()

        self.detected, self.reason, self.caution = map(matrix, ("detected", "reason", "caution"))
        self.rt, self.start, self.end, self.fwhm = map(matrix, ("rt", "rt_start", "rt_end", "fwhm"))
        self.ratio, self.snr = matrix("worst_ion_ratio"), matrix("signal_to_noise")
        self.timely = np.nan_to_num(matrix("shifted_time"), nan=1.0) * matrix("usual_time")
        self.confidence = np.nan_to_num(matrix("confidence"))

    def _on_one_peak(self, a: int, b: int) -> Flags:
        return same_peak(self.rt[a] - self.rt[b], self.fwhm[a], self.fwhm[b])

    def _holds(self, a: int, b: int) -> Flags:
        """Where the bounds of `a` hold the apex of `b`."""
        return (self.start[a] < self.rt[b]) & (self.rt[b] < self.end[a])

    def _possible(self, a: int, b: int) -> Flags:
        """Where neither its quantifier nor the ion ratios rule `a` out in favour of `b`."""
        return (self.snr[a] >= PRESENT_SNR) & ~(self.ratio[b] - self.ratio[a] >= RATIO_MARGIN)

    def _first_is_likelier(self, a: int, b: int, rivalry: Rivalry) -> Flags:
        """The first of these that differs decides. All but two hold for the whole study."""
        one_peak = self._on_one_peak(a, b)
        by_chance = ~one_peak | (2 * one_peak.sum() <= len(one_peak))

        def merits(k: int, other: int, own_quantifier: bool) -> list[Flags | float]:
            partner = self.partners[k]
            witnessed = partner is not None and bool(self.detected[partner].any())
            timely = np.nan_to_num(self.timely[k])
            return [
                self._possible(k, other),
                timely * by_chance,
                rivalry.apart and witnessed,
                rivalry.apart * np.round(timely.mean(), 5),
                own_quantifier,
                witnessed,
                np.round((timely * self.confidence[k]).mean(), 5),
            ]

        mine, theirs = merits(a, b, not rivalry.sees), merits(b, a, not rivalry.seen)
        first = np.ones(self.rt.shape[1], bool)
        for one, two in reversed(list(zip(mine, theirs, strict=True))):
            first = np.where(np.equal(one, two), first, np.greater(one, two))
        return first | rivalry.repeat

    def keep_one(self, a: int, b: int, rivalry: Rivalry) -> None:
        """A peak does not pass to the other rival in the runs where its owner is rejected."""
        one_peak, first = self._on_one_peak(a, b), self._first_is_likelier(a, b, rivalry)
        held = rivalry.sees & self._holds(a, b) | rivalry.seen & self._holds(b, a)
        both = self.detected[a] & self.detected[b] & (one_peak | held)
        for keeps, yields, runs in ((a, b, first), (b, a, ~first)):
            owned = one_peak & self._possible(keeps, yields) & self.detected[keeps].any()
            lost = runs & self.detected[yields] & (both | owned)
            self.detected[yields, lost], self.caution[yields, lost] = False, None
            self.reason[yields, lost] = (
                f"{REPEAT if rivalry.repeat else UNTOLD} {self.names[keeps]}"
            )

    def explain(self, feature: int, rival: int) -> None:
        """Give the reason of a feature that lost its peak, if it is reported nowhere."""
        if not self.detected[feature].any():
            runs = np.isfinite(self.rt[feature]) & self.detected[rival]
            self.reason[feature, runs] = f"{LOST} {self.names[rival]}"

    def may_include(self, a: int, b: int, rivalry: Rivalry) -> Flags:
        """The reported peaks of `a` that `b` may be a part of."""
        shoulder = abs(self.rt[a] - self.rt[b]) <= SHOULDER_WIDTHS * self.fwhm[a]
        near = self._on_one_peak(a, b) & (rivalry.common | self.detected[b])
        near |= rivalry.sees & self._holds(a, b) & shoulder
        return near & self.detected[a] & self._possible(b, a)

    def warn(self, feature: int, runs: Flags, text: str) -> None:
        for run in np.flatnonzero(runs):
            self.caution[feature, run] = "; ".join(filter(None, [self.caution[feature, run], text]))
