"""Which chromatogram of a run records which transition."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from isopair.assays.mrm.tables import TRANSITIONS
from isopair.readers.run import POLARITY_SIGN, Chromatogram
from isopair.readers.srm import PAUSE_CYCLES, PAUSE_SECONDS
from isopair.readers.store import read_chromatograms
from isopair.signal.robust import pairs_within

ChromatogramReader = Callable[[int], Sequence[Chromatogram]]
"""Gives all chromatograms of a `run`."""
Chromatograms = Sequence[Chromatogram | None]
"""One run's chromatogram for each row of the transitions; None where it has none."""

# A chromatogram with fewer points cannot show a peak. A guess.
MIN_POINTS = 5
# Masses (m/z) and energies (eV) that differ by less were set alike, and rounded differently.
# Guesses.
SAME_MZ = 0.02
SAME_ENERGY = 0.26
# A listed time may miss its scheduled window by this share of the window's length. A guess.
WINDOW_SLACK = 0.25
# Two scheduled windows are the same if their ends differ by this share of the length; or, in
# different runs, if they share this much of the shorter. Guesses.
SAME_ENDS = 0.05
SAME_OVERLAP = 0.5


def chromatogram_reader(study: Path, parsed: pl.DataFrame) -> ChromatogramReader:
    folders = dict(parsed.select("run", "checkpoint").iter_rows())
    return lambda run: read_chromatograms(study / folders[run])


def usable_runs(parsed: pl.DataFrame) -> list[int]:
    return parsed.filter(pl.col("problem").is_null(), pl.col("chromatograms") > 0)["run"].to_list()


class Matcher:
    def __init__(self, transitions: pl.DataFrame, tolerance: float) -> None:
        self.tolerance = tolerance
        self.feature, self.ids = transitions["feature"].to_list(), transitions["id"].to_list()
        self.listed = transitions.select(
            "precursor_mz",
            pl.col("product_mz").fill_null(0),
            "polarity",
            "collision_energy",
            pl.coalesce("window_rt", "rt"),
        ).to_numpy()

    def match(self, traces: Sequence[Chromatogram]) -> list[Chromatogram | None]:
        """For each transition, the nearest in mass, then in collision energy, then in time.

        Isomers may share a chromatogram. The transitions of one feature may not, and none takes a
        chromatogram that fits another's masses and energy better.
        """
        found: list[Chromatogram | None] = [None] * len(self.listed)
        traces = sorted(_windows(traces), key=lambda c: c.precursor_mz)
        if not traces:
            return found
        row, column, misfit, off_centre = self._pairs(np.array([_describe(c) for c in traces]))
        best = np.full(len(traces), np.inf)
        np.minimum.at(best, column, misfit)
        keep = (best[column] > 0) | (misfit == 0)
        row, column, misfit, off_centre = (a[keep] for a in (row, column, misfit, off_centre))
        unnamed = [not _named(traces[c], self.ids[r]) for r, c in zip(row, column, strict=True)]
        taken = set()
        for pair in np.lexsort((column, off_centre, unnamed, row, misfit)):
            r, c = row[pair], column[pair]
            if found[r] is None and (self.feature[r], c) not in taken:
                taken.add((self.feature[r], c))
                found[r] = traces[c]
        return found

    def _pairs(self, recorded: np.ndarray) -> tuple[np.ndarray, ...]:
        tolerance = self.tolerance + 1e-6
        q1 = self.listed[:, 0]
        row, column = pairs_within(recorded[:, 0], q1 - tolerance, q1 + tolerance)
        q1, q3, sign, energy, rt = self.listed[row].T
        their_q1, their_q3, their_sign, their_energy, start, end = recorded[column].T
        off_centre = np.nan_to_num(np.abs(rt - (start + end) / 2) / (end - start))
        mass_gap = np.maximum(np.abs(q1 - their_q1), np.abs(q3 - their_q3))
        energy_gap = np.nan_to_num(np.abs(energy - their_energy))
        misfit = np.floor(mass_gap / SAME_MZ) * 1e3 + np.floor(energy_gap / SAME_ENERGY)
        fits = (
            (mass_gap <= tolerance) & (sign * their_sign >= 0) & (off_centre <= 0.5 + WINDOW_SLACK)
        )
        return row[fits], column[fits], misfit[fits], off_centre[fits]


def _windows(traces: Iterable[Chromatogram]) -> Iterator[Chromatogram]:
    """The usable chromatograms. One that holds several scheduled windows is cut between them."""
    for trace in traces:
        pieces, steps = [trace], np.diff(trace.rt)
        if steps.max(initial=0) > PAUSE_SECONDS:
            pause = max(PAUSE_SECONDS, PAUSE_CYCLES * np.median(steps))
            cuts = np.flatnonzero(steps > pause) + 1
            both = zip(np.split(trace.rt, cuts), np.split(trace.intensity, cuts), strict=True)
            pieces = [replace(trace, rt=rt, intensity=y) for rt, y in both]
        for piece in pieces:
            if (
                len(piece.rt) >= MIN_POINTS
                and piece.precursor_mz > 0
                and piece.rt[-1] > piece.rt[0]
            ):
                yield piece


def _describe(trace: Chromatogram) -> tuple[float, ...]:
    """Converters write an energy of 0 where they know none."""
    product = trace.product_mz if trace.product_mz > 0 else 0.0
    energy = abs(trace.collision_energy) or np.nan
    return trace.precursor_mz, product, trace.polarity, energy, trace.rt[0], trace.rt[-1]


def _named(trace: Chromatogram, name: str | None) -> bool:
    return bool(name) and (trace.name == name or trace.name.endswith(f"name={name}"))


def transitions_of(runs: Iterable[Sequence[Chromatogram]]) -> pl.DataFrame:
    """A list that makes a target of every chromatogram in these runs."""
    windows: dict[tuple[float, float, float, float], list[tuple[float, float]]] = {}
    for traces in runs:
        seen: set[tuple[tuple[float, ...], int]] = set()
        for q1, q3, sign, energy, start, end in map(_describe, _windows(traces)):
            ion = round(q1, 3), round(q3, 3), sign, 0.0 if np.isnan(energy) else round(energy, 1)
            known = windows.setdefault(ion, [])
            at = _same_window(known, start, end, {k for other, k in seen if other == ion})
            seen.add((ion, at))
            known += [(start, end)] * (at == len(known))
    energies = Counter(ion[:3] for ion in windows)
    signs = Counter(polar[:2] for polar in energies)
    rows = []
    for ion in sorted(windows):
        q1, q3, sign, energy = ion
        name = f"{q1:.7g} > {q3:.7g}" if q3 else f"{q1:.7g}"
        name += f" ({POLARITY_SIGN.get(int(sign), '?')})" * (signs[q1, q3] > 1)
        name += f" at {energy:g} eV" * (energies[ion[:3]] > 1)
        for start, end in sorted(windows[ion]):
            when = f", {start / 60:.2f}-{end / 60:.2f} min" * (len(windows[ion]) > 1)
            centre = (start + end) / 2 if when else None
            rows.append((name + when, q1, q3 or None, sign, energy or None, centre))
    columns = ("name", "precursor_mz", "product_mz", "polarity", "collision_energy", "window_rt")
    table = pl.DataFrame(rows, {c: TRANSITIONS.columns[c] for c in columns}, orient="row")
    table = table.with_row_index("feature").with_columns(target="feature", labelled=False)
    return TRANSITIONS.conform(table)


def _same_window(
    known: list[tuple[float, float]], start: float, end: float, taken: set[int]
) -> int:
    """The known window that this one repeats, or else the next free place.

    Windows move between runs, so overlap is enough. But one that is `taken` by another chromatogram
    of this run must be repeated almost exactly.
    """
    for at, (first, last) in enumerate(known):
        overlap = (min(end, last) - max(start, first)) / min(end - start, last - first)
        same = abs(start - first) + abs(end - last) < SAME_ENDS * (end - start)
        if same or (at not in taken and overlap > SAME_OVERLAP):
            return at
    return len(known)
