"""Reading what the data-independent scans hold of a block of features.

A first pass over the block's runs finds the m/z that recur at each apex. A second reads their
traces, and those of the precursors that were isolated with the feature. So memory follows the
block, and neither the study nor a run's noise.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, compress
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.ms2.channels import MAX_DA, Ms2Study, least_tolerance
from isopair.assays.lcms.ms2.lines import find_lines, line_traces
from isopair.assays.lcms.ms2.precursors import find_sharing, precursor_traces, signal_at
from isopair.assays.lcms.ms2.selection import LEAK_DA, REACH_WIDTHS, Target
from isopair.assays.lcms.ms2.unmix import Excerpt, Ions
from isopair.assays.lcms.ms2.windowed import LEAST_SCANS, Windowed, energy_groups
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.signal.robust import spread_over

Result = TypeVar("Result")

# Lines are sought in a feature's tallest runs, in the scans nearest its apex at each energy and
# within so many peak widths of it, among each scan's tallest points. Limits for time and memory.
APEX_RUNS = 3
APEX_SCANS = 5
APEX_WIDTHS = 0.75
APEX_POINTS = 1000
# The scatter of fragments' masses is measured in so many runs. A limit for time.
SCATTER_RUNS = 5
# A line may lie so many Da above its precursor: it may be an isotopologue's. A guess.
ISOTOPES_DA = 2.5


class Piece(NamedTuple):
    """What a run has of a feature in one series of scans. The arrays have a column for each."""

    run: int
    energy: float
    precursors: Floats
    fragments: Floats
    floor: float


class Gathered(NamedTuple):
    target: Target
    lines: Floats
    within: Floats
    """The tolerance of each line, in Da."""
    floor: float
    """Of the MS2 scans."""
    excerpts: list[Excerpt]
    """One for each collision energy."""


class Gatherer:
    """`ions` are those of the study, with their `compound` and whether each is its `usual` ion."""

    def __init__(
        self, study: Ms2Study, ions: pl.DataFrame, polarity: int, runs: Sequence[int], threads: int
    ) -> None:
        self.study, self.ions, self.polarity, self.threads = study, ions, polarity, threads
        self.mz, self.width, self.ppm, self.monoisotopic, self.charge = (
            ions[name].to_numpy()
            for name in ("mz", "width", "tolerance_ppm", "monoisotopic", "charge")
        )
        heaviest = self.mz * self.charge + ISOTOPES_DA
        self.known = Ions(ions["compound"].to_numpy(), ions["usual"].to_numpy(), heaviest)
        self.sharing = find_sharing(self.ions)
        steps = [
            self._load(runs[k]).base_peak_steps() for k in spread_over(len(runs), SCATTER_RUNS)
        ]
        self.least_da = least_tolerance(np.concatenate(steps))

    def gather(self, block: list[Target]) -> list[Gathered]:
        """Those of the features that have lines, and enough scans to fit them."""
        self.lines = {
            feature: find_lines(points, 2 * self.ppm[feature], self.least_da)
            for feature, points in self._by_target(block, APEX_RUNS, self._apex_points).items()
        }
        block = [target for target in block if len(self.lines.get(target.feature, ()))]
        pieces = self._by_target(block, None, self._pieces)
        found = (self._joined(t, [*chain(*pieces.pop(t.feature, []))]) for t in block)
        return [one for one in found if one.excerpts]

    def _load(self, run: int) -> Windowed:
        return Windowed(next(c for c in self.study.load(run) if c.polarity == self.polarity))

    def _by_target(
        self,
        block: list[Target],
        most_runs: int | None,
        read: Callable[[Windowed, pl.DataFrame, list[Target]], Iterator[tuple[int, Result]]],
    ) -> dict[int, list[Result]]:
        """What `read` finds for each feature in its runs, in their order. Each is loaded once."""
        of_run: dict[int, list[Target]] = {}
        for target in block:
            for run in target.runs[:most_runs]:
                of_run.setdefault(run, []).append(target)

        def visit(item: tuple[int, pl.DataFrame]) -> dict[tuple[int, int], Result]:
            run, cells = item
            own = cells.select("feature", pl.col("rt", "rt_start", "rt_end", "height").cast(float))
            ions = self.ions.with_columns(height=0.0).update(own, on="feature")
            return {(k, run): one for k, one in read(self._load(run), ions, of_run[run])}

        found: dict[tuple[int, int], Result] = {}
        for chunk in self.study.cells(of_run):
            for part in each(visit, list(chunk.items()), self.threads):
                found |= part
        lists = {k: [found[k, run] for run in runs if (k, run) in found] for k, runs, *_ in block}
        return {feature: results for feature, results in lists.items() if results}

    def _apex_points(
        self, scans: Windowed, ions: pl.DataFrame, targets: list[Target]
    ) -> Iterator[tuple[int, tuple[Floats, Floats]]]:
        rt = ions["rt"].to_numpy()
        for feature, *_ in targets:
            near = scans.around(self.mz[feature], rt[feature], APEX_WIDTHS * self.width[feature])
            most = APEX_SCANS * (energy_groups(scans.energy[near]).max(initial=0) + 1)
            near = near[np.argsort(abs(scans.time[near] - rt[feature]), kind="stable")[:most]]
            _, mz, intensity = scans.channel.points(scans.rows[near])
            keep = np.flatnonzero(mz <= self.mz[feature] * self.charge[feature] + MAX_DA)
            if len(keep) > (most := APEX_POINTS * len(near)):
                keep = keep[np.argpartition(-intensity[keep], most)[:most]]
            yield feature, (mz[keep], intensity[keep])

    def _pieces(
        self, scans: Windowed, ions: pl.DataFrame, targets: list[Target]
    ) -> Iterator[tuple[int, list[Piece]]]:
        channel, rt, floor = scans.channel, ions["rt"].to_numpy(), scans.floor()
        ms1 = self.study.calibration.load(channel.run, self.polarity)
        wanted = np.unique(np.concatenate([target.precursors for target in targets]))
        ms1_floor = np.float32(self.study.calibration.instruments[self.polarity].floor)
        traces = precursor_traces(ms1, ions, self.sharing, wanted)
        for feature, _, precursors, _ in targets:
            near = scans.around(self.mz[feature], rt[feature], REACH_WIDTHS * self.width[feature])
            lines, pieces = self.lines[feature], []
            within = self._tolerance(feature, lines)
            for part in scans.series(near):
                signal = signal_at(traces, precursors, scans.time[part]) / ms1_floor
                signal *= self._isolated(precursors, scans.low[part], scans.high[part])
                scale = channel.scale[scans.rows[part]]
                fragments = line_traces(channel.scans, scans.scans[part], scale, lines, within)
                pieces.append(Piece(channel.run, scans.energy[part[0]], signal, fragments, floor))
            yield feature, pieces

    def _isolated(self, precursors: Ints, low: Floats, high: Floats) -> Flags:
        """Precursors by scans. An isotopologue counts only where its monoisotopic ion does not."""
        mz, lightest = self.mz[precursors, None], self.mz[self.monoisotopic[precursors], None]
        inside = (low <= mz) & (mz <= high)
        leaking = (
            ~inside.any(axis=1, keepdims=True) & (low - LEAK_DA <= mz) & (mz <= high + LEAK_DA)
        )
        return (inside | leaking) & ((lightest == mz) | (lightest < low))

    def _tolerance(self, feature: int, lines: Floats) -> Floats:
        return np.clip(2 * lines * self.ppm[feature] * PPM, self.least_da, MAX_DA)

    def _joined(self, target: Target, pieces: list[Piece]) -> Gathered:
        lines, excerpts = self.lines[target.feature], []
        floor = float(np.median([piece.floor for piece in pieces] or 1.0))
        ions = Ions._make(column[target.precursors] for column in self.known)
        groups = energy_groups(np.array([piece.energy for piece in pieces]))
        for group in np.unique(groups):
            runs, _, signal, fragments, _ = zip(*compress(pieces, groups == group), strict=True)
            starts = np.cumsum([0, *(part.shape[1] for part in signal)])
            traces = np.hstack(signal), np.hstack(fragments) / np.float32(floor)
            if np.count_nonzero(traces[0][0]) >= LEAST_SCANS:
                excerpts.append(Excerpt(np.array(runs), starts, *traces, ions, lines))
        return Gathered(target, lines, self._tolerance(target.feature, lines), floor, excerpts)
