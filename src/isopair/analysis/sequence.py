"""The injection sequence as the correction needs it, and what it allows to be fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from isopair.analysis.factors import Factor, groupings, overlap, read_factor
from isopair.arrays import Flags, Floats, Ints
from isopair.sheet.injection import Injection, known_order
from isopair.signal.robust import row_median

# The fewest QCs that a drift is fitted to. With fewer, too few are left to test it on. A guess.
MIN_QCS = 4
# The fewest QCs that give a batch its level, and the fewest samples, on average, that do. Guesses.
MIN_QCS_IN_BATCH = 2
MIN_SAMPLES_IN_BATCH = 3
# The share of the samples whose batches must have QCs. A guess.
COVERED = 2 / 3
# A QC has failed if it is this many times as far from its batch's median as the typical QC is, and
# its median feature is also off by this log ratio, which no drift explains. Guesses.
FAILED_TIMES = 4
FAILED_LOG = np.log(1.6)
# The roles of QCs that are no repeats of the pool.
DILUTED, CONDITIONING = "diluted", "conditioning"


@dataclass(frozen=True)
class Sequenced:
    """The type, batch and place in time of each run."""

    injections: Sequence[Injection]
    kind: NDArray[np.str_]
    """The sheet's type, or a QC's role; empty for a run that takes part in no fit."""
    batch: Ints
    time: Floats
    """Rises within a batch; NaN where the order is unknown."""
    strength: Floats
    """The concentration of the pool in QCs and their dilutions, in any unit; else NaN."""

    @classmethod
    def of(
        cls, injections: Sequence[Injection], runs: pl.DataFrame, acquired: Sequence[str | None]
    ) -> "Sequenced":
        """`runs` have their `status`, and may have the columns of `QC_ROLES`."""
        kind = usable_types(injections, runs)
        _, batch = np.unique([one.batch or "" for one in injections], return_inverse=True)
        needed = np.flatnonzero(np.isin(kind, ("sample", "qc"))).tolist()
        time = np.array(known_order(injections, acquired, needed), float)
        strength = np.full(len(kind), np.nan)
        if "strength" in runs:
            strength[runs["run"].to_numpy()] = runs["strength"].to_numpy()
        return cls(injections, kind, batch, time, strength)

    def only(self, runs: Flags) -> "Sequenced":
        return replace(self, kind=np.where(runs, self.kind, ""))

    def runs(self, *kinds: str) -> Ints:
        """The runs of these types, sorted by batch and time."""
        found = np.flatnonzero(np.isin(self.kind, kinds))
        return found[np.lexsort((self.time[found], self.batch[found]))]

    def names(self, runs: Ints) -> list[str]:
        """The samples of these runs, each once."""
        return list(dict.fromkeys(self.injections[run].sample for run in runs))

    def uncovered(self) -> Ints:
        """The samples whose batch has too few QCs."""
        qcs = np.bincount(self.batch[self.runs("qc")], minlength=self.batch.max() + 1)
        samples = self.runs("sample")
        return samples[qcs[self.batch[samples]] < MIN_QCS_IN_BATCH]

    def groupings(self) -> list[Factor]:
        """The factors that the study compares, with a value for each of `runs("sample")`."""
        rows = [self.injections[run].factors for run in self.runs("sample")]
        names = dict.fromkeys(name for row in rows for name in row)
        return groupings({name: [row.get(name) for row in rows] for name in names})

    def against_qcs(self) -> str | None:
        """Why no correction can be fitted to the QCs; None if one can."""
        qcs = self.runs("qc")
        if len(qcs) < MIN_QCS:
            return f"there are fewer than {MIN_QCS} QCs"
        if len(self.uncovered()) > (1 - COVERED) * len(self.runs("sample")):
            return f"too many batches have fewer than {MIN_QCS_IN_BATCH} QCs"
        if np.ptp(self.batch[qcs]) == 0 and not np.ptp(self.time[qcs]) > 0:
            return "the order of injection is unknown"
        return None

    def against_samples(self) -> str | None:
        """Why no correction can be fitted to the samples; None if one can."""
        samples = self.runs("sample")
        batch = read_factor("batch", [str(code) for code in self.batch[samples]])
        if len(batch.levels) < 2:
            return "there is only one batch"
        if len(samples) < MIN_SAMPLES_IN_BATCH * len(batch.levels):
            return f"the batches have fewer than {MIN_SAMPLES_IN_BATCH} samples each"
        for factor in self.groupings():
            if overlap(factor, batch) == 1:
                return f"levelling the batches would erase differences in {factor.name!r}"
        return None

    def failed_qcs(self, logs: Floats) -> Ints:
        """QCs that are unlike the others of their batch, by the log areas of many features."""
        qcs = self.runs("qc")
        if len(qcs) <= MIN_QCS or not len(logs):
            return qcs[:0]
        departure = np.abs(logs[:, qcs] - batch_medians(logs[:, qcs], self.batch[qcs]))
        distance = row_median(np.nan_to_num(departure, nan=np.inf).T)
        # Of only two QCs in a batch, there is no telling which one failed.
        comparable = np.bincount(self.batch[qcs])[self.batch[qcs]] > 2
        return qcs[comparable & (distance > max(FAILED_TIMES * np.median(distance), FAILED_LOG))]


def usable_types(injections: Sequence[Injection], runs: pl.DataFrame) -> NDArray[np.str_]:
    """Each run's `role` in `runs`, or else its type; empty for one whose `status` is not "ok"."""
    usable = np.isin(np.arange(len(injections)), runs.filter(status="ok")["run"].to_numpy())
    roles = dict(runs.select("run", "role").iter_rows()) if "role" in runs else {}
    return np.where(usable, [roles.get(run) or one.type for run, one in enumerate(injections)], "")


def batch_medians(values: Floats, batch: Ints) -> Floats:
    """In each cell, the median of its row within its batch."""
    medians = np.empty_like(values)
    for code in np.unique(batch):
        medians[:, batch == code] = row_median(values[:, batch == code])[:, None]
    return medians
