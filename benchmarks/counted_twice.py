"""GC-MS and MRM: whether two rows of a finished study claim the same recorded signal in a run.

`python -m benchmarks.counted_twice STUDY ...` lists such pairs. The check reads only the reported
values, the spectra or transitions, and the recorded points, and none of the rules that assign them.
"""

import argparse
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl

from isopair.assays.gcms.measure.quantify import ion_trace
from isopair.assays.gcms.spectra import grid_of, nominal
from isopair.assays.gcms.tables import ANALYTES
from isopair.assays.gcms.traces import Checkpoints
from isopair.assays.mrm.tables import TRANSITIONS, VERDICTS
from isopair.signal.trace import integrate
from isopair.storage.folder import StudyFolder

# The benchmark's definitions. Rows on one ion may add up to so many times what was recorded.
MOST_CLAIMED = 1.15
# Rows on different ions are one peak if each one's spectrum claims this share of the other's area.
WHOLE = 0.7
# Two MRM peaks overlap if they have this share of the narrower one's bounds in common.
OVERLAP = 0.1
# Transitions within so many m/z are the same to a quadrupole.
SAME_MZ = 0.5
PAIRS = {"run": pl.UInt32, "feature": pl.UInt32, "other": pl.UInt32, "fault": pl.String}


def gcms_pairs(study: StudyFolder) -> pl.DataFrame:
    """Components that claim more of an ion than was recorded, or that each claim the other."""
    stored = Checkpoints(study)
    rows = [(run, *pair) for run in stored.folders for pair in _gcms_run(stored, run)]
    return pl.DataFrame(rows, PAIRS, orient="row")


def _gcms_run(stored: Checkpoints, run: int) -> Iterator[tuple[int, int, str]]:
    ions, values = stored.ions(run), stored.measurements(run)
    area, detected = values["area"].fill_null(0).to_numpy(), values["detected"].to_numpy()
    apex, start, end = (
        stored.warps[run].observed(values[name].to_numpy()) for name in ("rt", "rt_start", "rt_end")
    )
    mz, spectra = stored.analytes["quant_mz"].to_numpy(), grid_of(stored.analytes)
    on = spectra[:, nominal(mz)]
    claim = area[:, None] * on / on.diagonal()[:, None]
    overlap = (start[:, None] < end) & (end[:, None] > start) & (area[:, None] * area > 0)
    for i, j in np.argwhere(np.triu(overlap, 1)).tolist():
        low, high = min(start[i], start[j]), max(end[i], end[j])
        first, stop = np.clip(
            np.add(np.searchsorted(ions.rt, [low, high]), [-1, 1]), 0, len(ions.rt)
        )
        t = ions.rt[first:stop]
        traces = (ion_trace(ions, mz[k], first, stop, np.ones(len(t))) for k in (i, j))
        mine, theirs = (integrate(t, y - y.min(), len(t), t[0], t[-1]) for y in traces)
        if abs(mz[i] - mz[j]) <= ions.instrument.drift_da(mz[i]):
            same = abs(mz - mz[i]) <= ions.instrument.drift_da(mz[i])
            if area[same & (start >= low) & (end <= high)].sum() > MOST_CLAIMED * mine:
                yield i, j, "more than was recorded"
        elif (
            detected[i]
            and detected[j]
            and claim[i, j] >= WHOLE * area[j]
            and claim[j, i] >= WHOLE * area[i]
            and area[i] + claim[j, i] > MOST_CLAIMED * mine
            and area[j] + claim[i, j] > MOST_CLAIMED * theirs
            and max(start[i], start[j]) < min(apex[i], apex[j])
            and max(apex[i], apex[j]) < min(end[i], end[j])
        ):
            yield i, j, "one peak on two ions"


def mrm_pairs(study: StudyFolder) -> pl.DataFrame:
    """Reported peaks that overlap on one quantifier, or whose quantifier holds another's apex."""
    transitions = study.read(TRANSITIONS).with_columns(pl.col("product_mz").fill_null(0))
    listed = transitions.select("feature", "precursor_mz", "product_mz", "polarity").to_numpy()
    quantifier = transitions["feature"].is_first_distinct().to_numpy()
    alike = (abs(listed[:, None, 1:3] - listed[:, 1:3]) <= SAME_MZ).all(axis=2)
    alike &= listed[:, None, 3] * listed[:, 3] >= 0
    feature = transitions["feature"].to_numpy()
    sees = {(feature[a], feature[b]) for a, b in np.argwhere(alike & quantifier[:, None])}
    rows = []
    for (run,), peaks in study.read(VERDICTS).filter("detected").group_by("run"):
        for a, b in combinations(peaks.select("feature", "rt", "rt_start", "rt_end").rows(), 2):
            common = (min(a[3], b[3]) - max(a[2], b[2])) / min(a[3] - a[2], b[3] - b[2])
            if (a[0], b[0]) in sees and (b[0], a[0]) in sees and common > OVERLAP:
                rows.append((run, a[0], b[0], "overlapping bounds"))
            elif any((x[0], y[0]) in sees and x[2] < y[1] < x[3] for x, y in ((a, b), (b, a))):
                rows.append((run, a[0], b[0], "holds the other's apex"))
    return pl.DataFrame(rows, PAIRS, orient="row").sort("run", "feature", "other")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", type=Path)
    for path in parser.parse_args().studies:
        check = gcms_pairs if (path / ANALYTES.path).exists() else mrm_pairs
        pairs = check(StudyFolder(path)).group_by("feature", "other", "fault").len("runs")
        print(f"{path}: {len(pairs)} pairs, {pairs['runs'].sum()} times")
        for feature, other, fault, runs in pairs.sort("feature", "other").iter_rows():
            print(f"  rows {feature + 1} and {other + 1}, in {runs} runs: {fault}")


if __name__ == "__main__":
    main()
