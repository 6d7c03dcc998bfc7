"""Library search, on the scale of 0 to 1000.

The score is the squared cosine of spectra weighted by mass (Stein and Scott, "Optimization and
testing of mass spectral library search algorithms"), over the masses that both could hold.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.gcms.spectra import (
    MASSES,
    MOST_UNSEEN,
    directions,
    grid_of,
    interference,
    nominal,
    on_grid,
)
from isopair.assays.gcms.tables import MATCHES
from isopair.readers.library import Entry
from isopair.settings.gcms import Gcms
from isopair.signal.robust import robust_sd

# The library entries that are compared at a time. A limit for memory.
BLOCK = 4000
# The entries with the highest plain cosine that are then scored in full. A guess.
CANDIDATES = 40
# An entry is compared from its first mass, since its scan may have started there, but at the latest
# from this quantile of the library's first masses. A guess.
START_QUANTILE = 0.75
# The library's scans ended at its highest mass if so many entries, and this share, do. Guesses.
MIN_AT_END = 5
SHARE_AT_END = 0.02
# Deconvolution can leave or take this share of a neighbour's ion. A guess.
LEAK = 0.08
# Excusing weak and overlapped ions can account for at most this share of a score. A guess.
MOST_EXCUSED = 0.25
# A match on fewer shared ions is scored down. A guess.
MIN_SHARED_IONS = 4
# Matches with this score, and this far ahead of the next, are sure. So many of them are needed to
# measure how well the indices agree. Guesses.
SURE_SCORE = 800.0
SURE_LEAD = 30.0
MIN_SURE = 5
# The index tolerance is so many SDs of the sure matches' errors, within these limits. Guesses.
TOLERANCE_SDS = 3.0
MIN_TOLERANCE = 10.0
MAX_TOLERANCE = 100.0
# The tolerance where too few matches are sure. A guess.
USUAL_TOLERANCE = 25.0
# Indices are set aside unless this share of the sure matches is within `MAX_TOLERANCE`. A guess.
MIN_AGREEING = 0.4
# A library whose median index is above this is on another scale, such as Fiehn's for FAMEs, which
# runs to a million. Tolerances then grow by its median over the usual alkane index. Guesses.
LARGEST_ALKANE_INDEX = 10_000.0
USUAL_INDEX = 1800.0
# If every index error is larger than this, the ladder and the library differ in scale. A guess.
OTHER_SCALE_ERROR = 50_000.0
# The score lost at an index error of one tolerance, which decides between isomers with one
# spectrum; that lost for each further tolerance; and the most that can be lost. Guesses.
NEAR_INDEX_COST = 10.0
INDEX_COST = 100.0
MOST_INDEX_COST = 400.0
# The score lost by an entry with no index, so that one whose index agrees wins a tie. A guess.
NO_INDEX_COST = 20.0
# A feature whose best entry is taken may have the next, if it is at most this far behind. A guess.
SECOND_CHOICE = 40.0


@dataclass(frozen=True)
class Search:
    matches: pl.DataFrame
    index_tolerance: float | None
    """None if indices played no part."""
    index_conflict: bool
    """Whether the library's indices are on another scale than the ladder's."""


def search(
    analytes: pl.DataFrame,
    indices: Floats,
    eligible: Flags,
    library: Sequence[Entry],
    recorded: Flags,
    settings: Gcms,
) -> Search:
    """Match each analyte. `recorded` marks the whole masses that the study acquired."""
    library = [entry for entry in library if len(entry.mz)]
    if not library or analytes.is_empty():
        return Search(MATCHES.empty(), None, False)
    starts, ends = nominal(np.array([entry.mz[[0, -1]] for entry in library])).T
    starts = np.minimum(starts, min(int(np.quantile(starts, START_QUANTILE)), MASSES - 1))
    # Only if many entries stop at one mass is that the end of a scan, and not of a molecule.
    if np.count_nonzero(ends >= ends.max() - 2) >= max(MIN_AT_END, SHARE_AT_END * len(ends)):
        recorded = recorded & (np.arange(MASSES) <= ends.max())
    grid = grid_of(analytes) * recorded
    entries = _candidates(grid, library, starts, recorded)
    width = pl.col("left_half") + pl.col("right_half")
    doubts = LEAK * interference(grid, *analytes.select("rt", width, "runs").to_numpy().T)
    spectral = np.array(
        [
            _scores(spectrum, doubt, limit, _grid(library, selected) * recorded, starts[selected])
            for spectrum, doubt, limit, selected in zip(
                grid, doubts, analytes["limit"], entries, strict=True
            )
        ]
    )
    known = np.array([entry.retention_index or np.nan for entry in library])
    errors = indices[:, None] - known[entries]
    tolerance, conflict = _index_tolerance(spectral, errors, known, settings.index_tolerance)
    scores = np.maximum(spectral - _index_cost(errors, tolerance), 0) if tolerance else spectral
    named = _assign(scores * eligible[:, None], entries, library, settings.min_score)
    rows = []
    for k in np.flatnonzero(scores.max(axis=1) > 0):
        order = np.argsort(-scores[k], kind="stable")
        best = named.get(int(k), order[0])
        entry = library[entries[k, best]]
        other = next((c for c in order if library[entries[k, c]].name != entry.name), None)
        facts = (entry.name, entry.identifier, entry.formula, entry.inchikey)
        merit = (round(scores[k, best]), round(spectral[k, best]), errors[k, best], k in named)
        rival = (
            (None, None)
            if other is None
            else (library[entries[k, other]].name, round(scores[k, other]))
        )
        listed = (starts[entries[k, best]], entry.mz.tolist(), entry.intensity.tolist())
        rows.append((k, *facts, *merit, *rival, *listed))
    matches = pl.DataFrame(rows, dict(MATCHES.columns), orient="row")
    return Search(MATCHES.conform(matches), tolerance, conflict)


def _grid(library: Sequence[Entry], selected: Ints) -> Floats:
    return on_grid([library[k].mz for k in selected], [library[k].intensity for k in selected])


def _candidates(grid: Floats, library: Sequence[Entry], starts: Ints, recorded: Flags) -> Ints:
    """The entries with the highest cosine for each spectrum, a block of the library at a time."""
    sought = directions(grid)
    length_from = np.sqrt(np.cumsum(sought[:, ::-1] ** 2, axis=1)[:, ::-1]) + 1e-12
    best, cosines = np.empty((len(grid), 0), np.int64), np.empty((len(grid), 0), np.float32)
    for first in range(0, len(library), BLOCK):
        block = np.arange(first, min(first + BLOCK, len(library)))
        found = sought @ directions(_grid(library, block) * recorded).T
        found = found / length_from[:, starts[block]]
        cosines = np.hstack([cosines, found])
        best = np.hstack([best, np.broadcast_to(block, found.shape)])
        if best.shape[1] > CANDIDATES:
            top = np.argpartition(-cosines, CANDIDATES, axis=1)[:, :CANDIDATES]
            best, cosines = np.take_along_axis(best, top, 1), np.take_along_axis(cosines, top, 1)
    return np.sort(best, axis=1)


def _scores(spectrum: Floats, doubt: Floats, limit: float, entries: Floats, starts: Ints) -> Floats:
    """One spectrum's score against each entry.

    An ion is excused, and given the entry's height, if it would have been under the detection
    `limit` (a share of the base peak) or if it differs by less than its neighbours' `doubt`.
    """
    shared = spectrum * (np.arange(MASSES) >= starts[:, None])
    clear = (shared > 2 * doubt) & (entries > 0)
    scale = np.sqrt(shared * clear).sum(1) / np.maximum(np.sqrt(entries * clear).sum(1), 1e-30)
    expected, listed = entries * scale[:, None] ** 2, directions(entries)
    unseen = (shared == 0) * min(2 * limit, MOST_UNSEEN) * spectrum.max()
    excused = np.where(abs(expected - shared) <= np.maximum(doubt, unseen), expected, shared)
    plain, lenient = ((directions(one) * listed).sum(axis=1) ** 2 for one in (shared, excused))
    # A compound of three ions, such as a gas, is matched by its three.
    enough = np.clip(np.count_nonzero(entries, axis=1), 2, MIN_SHARED_IONS)
    sparse = np.minimum(np.count_nonzero(shared * entries, axis=1) / enough, 1) ** 2
    return 1000 * np.clip(lenient, plain, plain / (1 - MOST_EXCUSED)) * sparse


def _index_tolerance(
    spectral: Floats, errors: Floats, known: Floats, given: float | None
) -> tuple[float | None, bool]:
    """From the matches that the spectra alone make sure. Also, whether the scales conflict."""
    if np.isnan(errors).all():
        return None, False
    if given:
        return given, False
    ranked = np.sort(np.pad(spectral, ((0, 0), (1, 0))), axis=1)
    sure = (ranked[:, -1] >= SURE_SCORE) & (ranked[:, -1] - ranked[:, -2] >= SURE_LEAD)
    found = errors[np.arange(len(errors)), spectral.argmax(axis=1)][sure]
    found = found[~np.isnan(found)]
    middle = float(np.nanmedian(known))
    unit = middle / USUAL_INDEX if middle > LARGEST_ALKANE_INDEX else 1.0
    if len(found) < MIN_SURE:
        conflict = np.nanmin(abs(errors)) > OTHER_SCALE_ERROR
        return (None, True) if conflict else (USUAL_TOLERANCE * unit, False)
    near = found[abs(found) <= MAX_TOLERANCE * unit] / unit
    if len(near) < MIN_AGREEING * len(found):
        return None, True
    tolerance = np.clip(TOLERANCE_SDS * robust_sd(near), MIN_TOLERANCE, MAX_TOLERANCE)
    return unit * float(tolerance), False


def _index_cost(errors: Floats, tolerance: float) -> Floats:
    far = abs(errors) / tolerance
    cost = NEAR_INDEX_COST * np.minimum(far, 1) + INDEX_COST * np.maximum(far - 1, 0)
    cost = np.minimum(cost, MOST_INDEX_COST)
    has_index = ~np.isnan(errors).all(axis=1, keepdims=True)
    return np.where(np.isnan(cost), NO_INDEX_COST * has_index, cost)


def _assign(
    scores: Floats, entries: Ints, library: Sequence[Entry], min_score: float
) -> dict[int, int]:
    """The candidate that names each feature. A compound elutes once, so it names one at most."""
    fit = (scores >= max(min_score, 1)) & (scores >= scores.max(1, keepdims=True) - SECOND_CHOICE)
    features, places = np.nonzero(fit)
    named: dict[int, int] = {}
    taken = set()
    for k in np.argsort(-scores[fit], kind="stable"):
        entry = library[entries[features[k], places[k]]]
        compound = (entry.name.casefold(), entry.retention_index)
        if features[k] not in named and compound not in taken:
            named[int(features[k])] = int(places[k])
            taken.add(compound)
    return named
