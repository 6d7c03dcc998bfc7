"""Retention indices (van den Dool and Kratz) from a ladder of alkanes or FAMEs."""

import re
from itertools import pairwise

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.gcms.spectra import MASSES, grid_of
from isopair.assays.gcms.tables import LADDER
from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables import Row, UserTable, is_missing, read_table
from isopair.usertables.mistakes import read_each

COLUMNS = {
    "carbons": ("carbons", "carbon number", "carbon", "num", "number", "c", "n", "cn", "alkane"),
    "index": ("index", "retention index", "ri", "kovats index", "kovats", "ki", "lri"),
    "time": ("minutes", "seconds", "rt", "retention time", "time", "rt min", "rt s", "rt sec"),
}
IN_SECONDS = re.compile(r"(?<![a-z])(s|secs?|seconds?)(?![a-z])", re.IGNORECASE)
# Indices are extended beyond the ladder by at most so many of its last steps. A guess.
EXTENDED_STEPS = 2
# The fewest rungs (members of the series) that make a ladder in a run. A guess.
MIN_RUNGS = 3
# A rung has at least this share of the median height of so many of the tallest. Guesses.
MIN_HEIGHT = 0.03
TALLEST = 8
# From the formulas: a rung's molecular ion is CH2 times its carbons, plus H2 for an alkane, or
# CH2O2 for a methyl ester, whose carbons are counted as its acid's.
CH2 = 14
ALKANE = 2
ESTER = 46
# An alkane has this share of its signal in the alkyl ions, and m/z 85 at this share of its base
# peak. Guesses.
ALKYL_SHARE = 0.45
MIN_85 = 0.1
# A methyl ester has m/z 74 or 87 at this share of its base peak, and m/z 87 at this. Guesses.
MIN_74_OR_87 = 0.7
MIN_87 = 0.2
# The series' ions from a molecular ion up, and all ions past its first isotope, sum to less than so
# many times its height. Guesses.
MOST_IN_SERIES = 2.5
MOST_HEAVIER = 5
# A rung is numbered by its spacing if that gives a whole number to within this. A guess.
NEARLY_WHOLE = 0.35


def retention_indices(rt: Floats, ladder: pl.DataFrame) -> Floats:
    """NaN far outside the ladder, or if there is none."""
    if len(ladder) < 2:
        return np.full(len(rt), np.nan)
    rungs = ladder.select("rt", "index").to_numpy()
    ends = rungs[[0, -1]] + EXTENDED_STEPS * (rungs[[0, -1]] - rungs[[1, -2]])
    times, indices = np.vstack([ends[0], rungs, ends[1]]).T
    return np.interp(rt, times, indices, left=np.nan, right=np.nan)


def read_ladder(path: AnyPath, start: float, end: float) -> pl.DataFrame:
    """A user's table, checked against the times that the runs cover."""
    indices, times, in_seconds = read_rungs(path)
    _check_unit(path, times, in_seconds, start, end)
    return LADDER.conform(pl.DataFrame({"rt": times, "index": indices}))


def read_rungs(path: AnyPath) -> tuple[Floats, Floats, bool]:
    """Each rung's index and its time in seconds, and whether the table is in seconds."""
    table = read_table(path, COLUMNS, ["time"])
    if "carbons" not in table and "index" not in table:
        cause = "it has no column `carbons` or `index`"
        raise InputError(path, cause, "Add one, with the carbon number or index of each rung.")
    in_seconds = bool(IN_SECONDS.search(table.headings["time"]))

    def rung(row: Row) -> tuple[float, float, int]:
        time = table.required_number(row, "time")
        return _index(table, row), time * (1 if in_seconds else 60), row.line

    rungs = sorted(read_each(rung, (row for row in table.rows if not is_missing(row["time"]))))
    if len(rungs) < 2:
        raise InputError(path, "it has fewer than two rungs", "List each alkane with its time.")
    for (index, time, line), (next_index, next_time, next_line) in pairwise(rungs):
        if next_time <= time or next_index == index:
            cause = f"rows {line} and {next_line}: the larger index must have the later time"
            raise InputError(path, cause, "Correct or delete one of them.")
    indices, times, _ = np.array(rungs).T
    return indices, times, in_seconds


def _index(table: UserTable, row: Row) -> float:
    if "index" in table and (row["index"] or "carbons" not in table):
        return table.required_number(row, "index")
    named = re.fullmatch(r"(?:n-?)?C ?(\d+)(?::0|H\d+)?", row["carbons"], re.IGNORECASE)
    return 100 * (int(named[1]) if named else table.required_number(row, "carbons"))


def _check_unit(path: AnyPath, times: Floats, in_seconds: bool, start: float, end: float) -> None:
    def covered(rungs: Floats) -> float:
        """The share of the run and the ladder together that both span."""
        both = min(rungs[-1], end) - max(rungs[0], start)
        return max(both, 0) / (max(rungs[-1], end) - min(rungs[0], start))

    unit, other = ("seconds", "minutes") if in_seconds else ("minutes", "seconds")
    scale = 1 if in_seconds else 60
    facts = (
        f"its times, {times[0] / scale:g} to {times[-1] / scale:g}, were read as {unit}, "
        f"but the runs cover {start / scale:.1f} to {end / scale:.1f} {unit}"
    )
    if covered(times * (60 if in_seconds else 1 / 60)) > covered(times):
        raise InputError(path, f"{facts}; they look like {other}", f"Head the column `{other}`.")
    if not covered(times):
        raise InputError(path, facts, "Give a ladder that was run with this study's method.")


def find_ladder(components: pl.DataFrame, first_carbon: int | None) -> pl.DataFrame:
    """The rungs among the components of a ladder run. Empty if they cannot be numbered."""
    grid, rt = grid_of(components), components["rt"].to_numpy()
    found = [(_rungs(grid, series), series) for series in (ALKANE, ESTER)]
    rungs, series = max(found, key=lambda one: len(one[0]))
    if len(rungs) < MIN_RUNGS:
        return LADDER.empty()
    if first_carbon:
        carbons = np.concatenate(([first_carbon], np.zeros(len(rungs) - 1, np.int64)))
    else:
        carbons = _rising(_carbons(grid[rungs], series))
    carbons = _filled(rt[rungs], carbons)
    ladder = pl.DataFrame({"rt": rt[rungs], "index": 100.0 * carbons}).filter(carbons > 0)
    return ladder if len(ladder) >= MIN_RUNGS else LADDER.empty()


def _rungs(grid: Floats, series: int) -> Ints:
    base, total = grid.max(axis=1, initial=0), grid.sum(axis=1)
    if series == ALKANE:
        fits: Flags = grid[:, 29::CH2].sum(axis=1) > ALKYL_SHARE * total
        fits &= grid[:, 85] > MIN_85 * base
        fits &= grid[:, [43, 57, 71, 85]].max(axis=1, initial=0) == base
    else:
        fits = grid[:, [74, 87]].max(axis=1, initial=0) >= MIN_74_OR_87 * base
        fits &= grid[:, 87] > MIN_87 * base
    heights = np.sort(base[fits])[-TALLEST:]
    return np.flatnonzero(fits & (base >= MIN_HEIGHT * np.median(heights if len(heights) else 0)))


def _carbons(grid: Floats, series: int) -> Ints:
    """Each rung's carbons, from its molecular ion; 0 where it shows none.

    A molecular ion is taller than the masses beside it, unlike a fragment's isotope peak. Little
    signal is heavier than it, unlike a rearrangement ion.
    """
    masses = np.arange(series + 5 * CH2, MASSES - 2, CH2)
    tops = (grid[:, masses] > grid[:, masses - 1]) & (grid[:, masses] > grid[:, masses + 1])
    heavier = np.cumsum(grid[:, ::-1], axis=1)[:, ::-1]
    in_series = np.cumsum((grid[:, masses - 1] + grid[:, masses])[:, ::-1], axis=1)[:, ::-1]
    tops &= in_series < MOST_IN_SERIES * grid[:, masses]
    tops &= heavier[:, masses + 2] < MOST_HEAVIER * grid[:, masses]
    best = (grid[:, masses] * tops).argmax(axis=1)
    return np.where(tops.any(axis=1), (masses[best] - series) // CH2, 0)


def _rising(carbons: Ints) -> Ints:
    """Keeps the longest series that rises by one or two a rung, and sets the others to 0."""
    chains: list[list[int]] = []
    for k in np.flatnonzero(carbons):
        fitting = [c for c in chains if 0 < carbons[k] - carbons[c[-1]] <= 2 * (k - c[-1]) + 2]
        chains.append([*max(fitting, key=len, default=[]), int(k)])
    longest = max(chains, key=len, default=[])
    return np.where(np.isin(np.arange(len(carbons)), longest) & (len(longest) > 1), carbons, 0)


def _filled(rt: Floats, carbons: Ints) -> Ints:
    """Numbers the other rungs by their spacing, where that gives nearly a whole number."""
    carbons = carbons.copy()
    if np.count_nonzero(carbons) == 1:
        carbons[1] = carbons[0] + 1
    for k in sorted(np.flatnonzero(carbons == 0).tolist(), key=lambda k: _distance(k, carbons)):
        known = np.flatnonzero(carbons)
        if len(known) < 2:
            break
        at = np.clip(np.searchsorted(known, k), 1, len(known) - 1)
        a, b = known[at - 1], known[at]
        estimate = carbons[a] + (rt[k] - rt[a]) / (rt[b] - rt[a]) * (carbons[b] - carbons[a])
        if abs(estimate - round(estimate)) < NEARLY_WHOLE and round(estimate) not in carbons:
            carbons[k] = max(round(estimate), 0)
    return carbons


def _distance(k: int, carbons: Ints) -> int:
    return int(abs(np.flatnonzero(carbons) - k).min(initial=len(carbons)))
