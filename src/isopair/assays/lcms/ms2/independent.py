"""Spectra from data-independent scans: the fragments that follow a feature in time and across runs.

Features are taken in blocks. A first pass over a block's runs finds the m/z that recur at each
apex. A second reads their traces, and those of the precursors that were isolated with the feature.
So memory follows the block, and neither the study nor a run's noise.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.ms2.channels import MAX_DA, Ms2Study, least_tolerance
from isopair.assays.lcms.ms2.isotopes import Isotopologues, monoisotopic_share
from isopair.assays.lcms.ms2.lines import find_lines, line_traces
from isopair.assays.lcms.ms2.precursors import find_sharing, precursor_traces, signal_at
from isopair.assays.lcms.ms2.selection import LEAK_DA, REACH_WIDTHS, Neighbours, Target, choose_runs
from isopair.assays.lcms.ms2.unmix import Excerpt, rough_gains, unmix
from isopair.assays.lcms.ms2.windowed import Windowed, energy_groups
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.signal.robust import spread_over
from isopair.storage.tables import SPECTRA

Result = TypeVar("Result")

# The features of a block. A limit for memory: one takes up to 0.5 MB for each collision energy.
BLOCK = 500
# Lines are sought in a feature's tallest runs, in the scans nearest its apex at each energy and
# within so many peak widths of it, among each scan's tallest points. Limits for time and memory.
APEX_RUNS = 3
APEX_SCANS = 5
APEX_WIDTHS = 0.75
APEX_POINTS = 1000
# The most scans of one run and energy that are fitted. A limit for time.
MOST_SCANS = 24
# The fewest that show a peak. A guess.
LEAST_SCANS = 4
# The scatter of fragments' masses is measured in so many runs. A limit for time.
SCATTER_RUNS = 5
# A line may lie so many Da above its precursor: it may be an isotopologue's. A guess.
ISOTOPES_DA = 2.5
# An isotopologue is taken for a labelled standard if it is over so many mass units above its
# monoisotopic ion and over this share of its height, as in naming.
LABEL_UNITS = 2
LABEL_SHARE = 0.5
# A spectrum of lower purity is not given. A guess.
LEAST_PURITY = 0.4
# Nor is one whose tallest fragment is under so many floors: most of it was not recorded. A guess.
LEAST_FLOORS = 3.0
# Rounds of the median polish that pools the sensitivities of runs. A guess.
POLISH_ROUNDS = 3


class Piece(NamedTuple):
    """What one run has of a feature. The arrays have a column for each scan."""

    run: int
    energy: Floats
    precursors: Floats
    fragments: Floats
    floor: float


def independent_spectra(
    study: Ms2Study,
    grouped: pl.DataFrame,
    windows: Mapping[int, Floats],
    polarity: int,
    threads: int,
) -> tuple[pl.DataFrame, int]:
    """The `SPECTRA` of one polarity's good monoisotopic features, and how many were tried.

    `windows` has those of each run with such scans.
    """
    fitter = _Fitter(study, grouped, polarity, sorted(windows), threads)
    wanted = fitter.ions.filter("good", polarity=polarity, monoisotopic=pl.col("feature"))
    chosen = choose_runs(study, windows, wanted).join(wanted, on="feature").sort("rt", "feature")
    every = np.unique(np.concatenate(list(windows.values())), axis=0)
    neighbours, rows = Neighbours(fitter.ions, polarity, every), []
    for block in chosen.select("feature", "runs").iter_slices(BLOCK):
        rows += fitter.fit([neighbours.target(*row) for row in block.rows()])
    return SPECTRA.conform(pl.DataFrame(rows)) if rows else SPECTRA.empty(), len(chosen)


class _Fitter:
    def __init__(
        self,
        study: Ms2Study,
        grouped: pl.DataFrame,
        polarity: int,
        runs: Sequence[int],
        threads: int,
    ) -> None:
        self.study, self.polarity, self.threads = study, polarity, threads
        ratio = pl.col("typical") / pl.col("typical").gather("monoisotopic")
        labelled = (pl.col("isotope") > LABEL_UNITS) & (ratio > LABEL_SHARE)
        self.ions = study.ions.with_columns(
            ratio=ratio,
            monoisotopic=pl.when(labelled).then("feature").otherwise("monoisotopic").cast(pl.Int64),
        )
        self.mz, self.width, self.ppm, self.ratio, self.monoisotopic, self.charge = (
            self.ions[name].to_numpy()
            for name in ("mz", "width", "tolerance_ppm", "ratio", "monoisotopic", "charge")
        )
        compound = pl.coalesce("compound_id", "feature_id").rank("dense")
        self.compounds = grouped.select(compound).to_series().to_numpy()
        self.representative = grouped["representative"].fill_null(True).to_numpy()
        self.sharing = find_sharing(self.ions)
        steps = [
            self._load(runs[k]).base_peak_steps() for k in spread_over(len(runs), SCATTER_RUNS)
        ]
        self.least_da = least_tolerance(np.concatenate(steps))

    def fit(self, block: list[Target]) -> list[dict[str, Any]]:
        points = self._by_target(block, APEX_RUNS, self._apex_points)
        self.lines = {
            feature: find_lines(found, 2 * self.ppm[feature], self.least_da)
            for feature, found in points.items()
        }
        del points
        block = [target for target in block if len(self.lines.get(target.feature, ()))]
        pieces = self._by_target(block, None, self._pieces)
        work = [
            (t, *self._excerpts(t, pieces.pop(t.feature))) for t in block if t.feature in pieces
        ]
        work = [item for item in work if item[2]]
        excerpts = [excerpt for *_, of_target in work for excerpt in of_target]
        gains = _pooled_gains(excerpts, list(each(rough_gains, excerpts, self.threads)))
        return list(
            filter(None, each(lambda item: self._spectrum(*item, gains), work, self.threads))
        )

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
    ) -> Iterator[tuple[int, Piece]]:
        channel, rt, floor = scans.channel, ions["rt"].to_numpy(), scans.floor()
        ms1 = list(self.study.calibration.load(channel.run, self.polarity))
        wanted = np.unique(np.concatenate([target.precursors for target in targets]))
        ms1_floor = np.float32(self.study.calibration.instruments[self.polarity].floor)
        traces = precursor_traces(ms1, ions, self.sharing, wanted)
        for feature, _, precursors, _ in targets:
            near = scans.around(self.mz[feature], rt[feature], REACH_WIDTHS * self.width[feature])
            if not len(near):
                continue
            near = _thinned(near, energy_groups(scans.energy[near]))
            signal = signal_at(traces, precursors, scans.time[near]) / ms1_floor
            signal *= self._isolated(precursors, scans.low[near], scans.high[near])
            lines, scale = self.lines[feature], channel.scale[scans.rows[near]]
            within = self._tolerance(feature, lines)
            fragments = line_traces(channel.scans, scans.scans[near], scale, lines, within)
            yield feature, Piece(channel.run, scans.energy[near], signal, fragments, floor)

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

    def _excerpts(self, target: Target, pieces: list[Piece]) -> tuple[float, list[Excerpt]]:
        """The pieces by collision energy, and the floor in whose units their fragments are."""
        lines, precursors = self.lines[target.feature], target.precursors
        floor = float(np.median([piece.floor for piece in pieces]))
        run = np.concatenate([np.full(len(piece.energy), piece.run) for piece in pieces])
        group = energy_groups(np.concatenate([piece.energy for piece in pieces]))
        signal = np.hstack([piece.precursors for piece in pieces])
        fragments = np.hstack([piece.fragments for piece in pieces]) / np.float32(floor)
        about = (
            self.compounds[precursors],
            self.mz[precursors] * self.charge[precursors] + ISOTOPES_DA,
        )
        found = []
        for energy in range(group.max() + 1):
            keep = group == energy
            if np.count_nonzero(signal[0, keep]) >= LEAST_SCANS:
                starts = np.flatnonzero(np.diff(run[keep], prepend=-1, append=-1))
                scans = run[keep][starts[:-1]], starts, signal[:, keep]
                found.append(Excerpt(*scans, *about, lines, fragments[:, keep]))
        return floor, found

    def _spectrum(
        self, target: Target, floor: float, excerpts: list[Excerpt], gains: Floats
    ) -> dict[str, Any] | None:
        """Each collision energy is fitted by itself, and the spectrum is their mean."""
        feature, lines = target.feature, self.lines[target.feature]
        shares = [unmix(excerpt, gains[excerpt.runs]) for excerpt in excerpts]
        amounts, chance, alone, among_ions = map(np.array, zip(*shares, strict=True))
        intensity = (amounts * (chance > 0.5)).mean(axis=0)
        kept = self._monoisotopic_share(target, lines, intensity)
        amounts, intensity, own = amounts * kept, intensity * kept, kept > 0
        broken = own & (abs(lines - self.mz[feature]) > MAX_DA)
        # Fragments that are in doubt lower the purity, whether they were kept or not.
        likely = (amounts * chance).mean(axis=0)[broken].sum()
        sure = (amounts * chance * (chance > 0.5)).mean(axis=0)[broken].sum()
        purity = alone.mean() * sure / (intensity[broken].sum() + likely - sure + 1e-30)
        purity *= 1 if self.representative[feature] else among_ions.mean()
        if purity < LEAST_PURITY or intensity[broken].max() < LEAST_FLOORS:
            return None
        keep = own & (intensity > 0)
        return {
            "feature": feature,
            "level": 2,
            "mz": lines[keep].tolist(),
            "intensity": (floor * intensity[keep]).tolist(),
            "scans": sum(int(excerpt.starts[-1]) for excerpt in excerpts),
            "purity": purity,
            "tolerance_da": self.least_da,
        }

    def _monoisotopic_share(self, target: Target, lines: Floats, intensity: Floats) -> Floats:
        """Of each line, without the fragments of the isotopologues that were in the window."""
        mz, charge = self.mz[target.feature], self.charge[target.feature]
        heavier = np.flatnonzero((self.monoisotopic == target.feature) & (self.mz > mz))
        shifts, highest = (self.mz[heavier] - mz) * charge, target.highest_mz + LEAK_DA
        within = self._tolerance(target.feature, lines)
        precursor = Isotopologues(mz * charge, shifts, self.ratio[heavier], (highest - mz) * charge)
        return monoisotopic_share(lines, intensity, within, precursor)


def _pooled_gains(excerpts: Sequence[Excerpt], rough: Sequence[Floats]) -> Floats:
    """The log of each run's sensitivity in MS2, by median polish of what many features show."""
    runs = np.concatenate([[0], *(excerpt.runs for excerpt in excerpts)]).astype(np.int64)
    excerpt = np.repeat(np.arange(len(rough)), [len(part) for part in rough])
    seen = pl.DataFrame(
        {"run": runs[1:], "excerpt": excerpt, "rough": np.concatenate([[], *rough])}
    )
    seen, gains = seen.drop_nans().with_columns(gain=0.0), np.zeros(runs.max() + 1)
    for _ in range(POLISH_ROUNDS):
        seen = seen.with_columns(level=(pl.col("rough") - pl.col("gain")).median().over("excerpt"))
        seen = seen.with_columns(gain=(pl.col("rough") - pl.col("level")).median().over("run"))
    gains[seen["run"].to_numpy()] = seen["gain"].to_numpy()
    return gains


def _thinned(scans: Ints, groups: Ints) -> Ints:
    """At most `MOST_SCANS` of each group, evenly spread and in their order."""
    if len(scans) <= MOST_SCANS:
        return scans
    parts = (scans[groups == group] for group in range(groups.max() + 1))
    return np.sort(np.concatenate([part[spread_over(len(part), MOST_SCANS)] for part in parts]))
