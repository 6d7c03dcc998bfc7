"""The correction of one polarity's features, once it is decided, and the evidence for each."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from isopair.analysis import reliability
from isopair.analysis.covariance import Covariance
from isopair.analysis.drift import Drift, batch_gap, cv, logarithm, without_spikes
from isopair.analysis.sequence import CONDITIONING, DILUTED, Sequenced
from isopair.analysis.standards import NONE, Standards
from isopair.arrays import Flags, Floats, Ints

Evidence = dict[str, Floats | Flags | Ints]

EVIDENCE = ("cv_before", "cv_after", "gap_before", "gap_after")
# A feature is not judged by its wrong peaks if they are in no more than this share of the QCs. A
# guess.
RARE = 0.05


@dataclass
class Polarity:
    """What is decided for the features of one polarity."""

    sign: str | None
    rows: Flags
    sequence: Sequenced
    prefix: str
    """Starts each of its notes, if the study has two polarities."""
    divisors: Floats
    measures_gaps: bool = True
    """Whether an area without a peak was measured. Another tool's table just writes 0."""
    normalisation: str = "none"
    drift: Drift | None = None
    applied: bool = False
    """Whether the drift is removed."""
    covariance: Covariance | None = None
    standards: Standards | None = None
    levels: dict[str, Floats] = field(default_factory=dict)

    def roles(self) -> pl.Series:
        kinds = self.sequence.kind.tolist()
        roles = [kind if kind in (DILUTED, CONDITIONING) else None for kind in kinds]
        return pl.Series(roles, dtype=pl.String)

    def logs(self, area: Floats, detected: Flags) -> Floats:
        """The normalised values that may be fitted to."""
        found = np.where(detected, area / self.divisors, np.nan)
        return without_spikes(logarithm(found), self.sequence)

    def residuals(self, logs: Floats) -> tuple[Floats, Floats]:
        """`logs` less the drift that is removed: in all runs, and in each QC if it is left out."""
        course, at_qcs, applied = self._drift(logs)
        qcs = self.sequence.runs("qc")
        return logs - course * applied[:, None], logs[:, qcs] - at_qcs * applied[:, None]

    def correct(self, area: Floats, detected: Flags, rows: Ints) -> tuple[Floats, Evidence]:
        """The corrected areas of the features in these `rows`, and whether and why each was."""
        qcs, logs = self.sequence.runs("qc"), self.logs(area, detected)
        course, at_qcs, applied = self._drift(logs)
        divisors, standard = np.tile(self.divisors, (len(area), 1)), np.full(len(area), NONE)
        if self.standards:
            places = self.standards.choose(rows, logs, self.sequence, drift=self.applied)
            own = places != NONE
            standard[own] = self.standards.rows[places[own]]
            divisors[own] = self.standards.divisors[places[own]]
            found = np.where(detected[own], area[own] / divisors[own], np.nan)
            logs[own] = without_spikes(logarithm(found), self.sequence)
            course[own], at_qcs[own], applied[own] = self._drift(logs[own], ratios=True)
        # The course that was withheld from a feature still counts in the evidence for the whole.
        course, given = course * applied[:, None], at_qcs * applied[:, None]
        tried = at_qcs if self.applied else given
        if self.covariance:
            shared, shared_at_qcs = self.covariance.shared(logs[:, qcs] - given, rows)
            course, given = course + shared, given + shared_at_qcs
            at_qcs = tried = tried + shared_at_qcs
        corrected = area / divisors / np.exp(course)

        raw, left_out = logs[:, qcs] + np.log(divisors[:, qcs]), logs[:, qcs] - at_qcs
        batch = self.sequence.batch[qcs]
        evidence = (cv(raw), cv(left_out), batch_gap(raw, batch), batch_gap(left_out, batch))
        # The results also hold the areas that no fit may see: those without a peak, and wrong ones.
        spikes = np.isnan(raw) & detected[:, qcs] & (area[:, qcs] > 0)
        spikes &= spikes.sum(axis=1, keepdims=True) <= RARE * len(qcs)
        missed = ~detected[:, qcs] & (not self.measures_gaps)
        before = np.where(spikes | missed | np.isnan(divisors[:, qcs]), np.nan, area[:, qcs])
        normalised = before / divisors[:, qcs]
        judged = normalised / np.exp(given)
        return corrected, {
            "applied": applied,
            "standard": standard,
            **dict(zip(EVIDENCE, evidence, strict=True)),
            "cv_all_before": reliability.area_cv(before),
            "cv_all_after": reliability.area_cv(normalised / np.exp(tried)),
            **reliability.figures(area, detected, corrected, judged, self.sequence),
        }

    def _drift(self, logs: Floats, *, ratios: bool = False) -> tuple[Floats, Floats, Flags]:
        """Each feature's course, that at left-out QCs, and whether it is removed."""
        if not self.drift:
            at_qcs = np.zeros((len(logs), len(self.sequence.runs("qc"))))
            return np.zeros(logs.shape), at_qcs, np.zeros(len(logs), bool)
        trial = self.drift.trial(logs, ratios=ratios)
        return trial.course, trial.at_qcs, self.applied & ~(trial.after > trial.before)
