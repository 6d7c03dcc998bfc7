"""The correction of one polarity's features, once it is decided, and the evidence for each."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from isopair.analysis import reliability
from isopair.analysis.drift import Drift, batch_gap, cv, logarithm, without_spikes
from isopair.analysis.sequence import CONDITIONING, DILUTED, Sequenced
from isopair.arrays import Flags, Floats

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
    normalisation: str = "none"
    drift: Drift | None = None
    applied: bool = False
    levels: dict[str, Floats] = field(default_factory=dict)

    def roles(self) -> pl.Series:
        kinds = self.sequence.kind.tolist()
        roles = [kind if kind in (DILUTED, CONDITIONING) else None for kind in kinds]
        return pl.Series(roles, dtype=pl.String)

    def logs(self, area: Floats, detected: Flags) -> Floats:
        """The normalised values that may be fitted to."""
        found = np.where(detected, area / self.divisors, np.nan)
        return without_spikes(logarithm(found), self.sequence)

    def correct(self, area: Floats, detected: Flags) -> tuple[Floats, dict[str, Floats | Flags]]:
        """The corrected areas, and for each feature whether and why it was corrected."""
        qcs = self.sequence.runs("qc")
        logs, corrected = self.logs(area, detected), area / self.divisors
        at_qcs: Floats = np.zeros((len(area), len(qcs)))
        applied = np.zeros(len(area), bool)
        if self.drift:
            trial = self.drift.trial(logs)
            at_qcs, applied = trial.at_qcs, self.applied & ~(trial.after > trial.before)
            corrected[applied] /= np.exp(trial.course[applied])
        raw, left_out = logs[:, qcs] + np.log(self.divisors[qcs]), logs[:, qcs] - at_qcs
        batch = self.sequence.batch[qcs]
        evidence = (cv(raw), cv(left_out), batch_gap(raw, batch), batch_gap(left_out, batch))

        # The results also hold the areas that no fit may see: those without a peak, and wrong ones.
        spikes = np.isnan(raw) & detected[:, qcs] & (area[:, qcs] > 0)
        spikes &= spikes.sum(axis=1, keepdims=True) <= RARE * len(qcs)
        before = np.where(spikes | np.isnan(self.divisors[qcs]), np.nan, area[:, qcs])
        normalised = before / self.divisors[qcs]
        after = normalised / np.exp(at_qcs) if self.applied else normalised
        given = np.where(applied[:, None], after, normalised)
        return corrected, {
            "applied": applied,
            **dict(zip(EVIDENCE, evidence, strict=True)),
            "cv_all_before": reliability.area_cv(before),
            "cv_all_after": reliability.area_cv(after),
            **reliability.figures(area, detected, corrected, given, self.sequence),
        }
