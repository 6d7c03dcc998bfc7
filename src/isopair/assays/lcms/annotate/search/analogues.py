"""Related compounds for features that match no entry.

A molecule with one group changed keeps the fragments that lack that group, and the neutral losses
of those that hold it. The hybrid search matches both at once (Li and Fiehn, "Flash entropy search
to query all mass spectral libraries in real time").
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from isopair.assays.lcms.annotate.search.spectra import (
    Spectra,
    cleaned,
    hybrid_similarities,
    shared_fragments,
)
from isopair.chem.formula import monoisotopic_mass, parse_formula

# An analogue needs so many matching peaks, and one of them as a fragment: unrelated compounds lose
# H2O and CO2 alike. Chosen on MassBank, with each laboratory searched against the others.
MIN_FRAGMENTS = 3
# Its precursor is so far from the feature's, in Da. A nearer one may be the same ion, rounded. The
# upper limit is a guess, which lets in a hexose or a glucuronic acid.
MIN_SHIFT_DA = 0.5
MAX_SHIFT_DA = 200.0
# With a wider tolerance of fragments, too many neutral losses agree by chance. A guess.
COARSEST_DA = 0.05
# The tallest peaks of a spectrum that are searched, and the best entries that are looked at. Limits
# for time.
MOST_PEAKS = 50
MOST_ENTRIES = 50
# How many compounds a feature gets. A display choice.
MOST_ANALOGUES = 3
# The step of the Flash index in Da. It does not change scores, and ms-entropy's default takes ten
# times the memory.
INDEX_STEP_DA = 0.001
# The Flash search wants peaks more than two tolerances apart, which rounding must not undo.
SPACING_MARGIN = 1.05
# Usual differences between related metabolites: what one has more, and what less.
CHANGES = (
    *((gained, "") for gained in ("H2", "H4", "C", "CH2", "C2H2", "C2H4", "C3H6", "C4H8", "C5H8")),
    *((gained, "") for gained in ("O", "O2", "H2O", "CO", "CO2", "CH2O", "C2H2O", "C2H4O")),
    *((gained, "") for gained in ("NH", "NH3", "S", "SO3", "HPO3", "C2H3NO", "C2H5NO2S")),
    *((gained, "") for gained in ("C5H8O4", "C6H10O4", "C6H10O5", "C6H8O6", "C3H2O3")),
    *(("O", "H2"), ("O", "NH"), ("S", "O"), ("F", "H"), ("Cl", "H"), ("Br", "H"), ("Na", "H")),
)
ANALOGUES = {
    "query": pl.Int64,
    "entry": pl.Int64,
    "similarity": pl.Float64,
    "fragments": pl.Int64,
    "shift_da": pl.Float64,
    "shift": pl.String,
}


def find_analogues(queries: pl.DataFrame, entries: pl.DataFrame, least: float) -> pl.DataFrame:
    """For the rows of `queries`, numbered by `query`, the best entry of each of a few compounds."""
    rich = pl.col("mz").list.len() >= MIN_FRAGMENTS
    queries = queries.filter(rich, pl.col("fragment_da") <= COARSEST_DA)
    entries = entries.with_row_index("entry").filter(rich)
    rows: list[tuple] = []
    for sign in queries["polarity"].unique().sort():
        fitting = entries.filter((pl.col("polarity") == sign).fill_null(True))
        rows += _of_polarity(queries.filter(polarity=sign), fitting, least)
    found = pl.DataFrame(rows, ANALOGUES, orient="row")
    return found.sort("query", "similarity", descending=[False, True], maintain_order=True)


def _of_polarity(queries: pl.DataFrame, entries: pl.DataFrame, least: float) -> list[tuple]:
    from ms_entropy import FlashEntropySearch

    tolerance = float(np.median(queries["fragment_da"]))
    spectra, ours = list(_library_spectra(entries, tolerance)), Spectra(queries)
    if not spectra:
        return []
    flash = FlashEntropySearch(max_ms2_tolerance_in_da=tolerance, mz_index_step=INDEX_STEP_DA)
    spectra = flash.build_index(spectra, clean_spectra=False)
    precursors = np.array([one["precursor_mz"] for one in spectra])
    rows: list[tuple] = []
    described = queries.select("query", "precursor_mz", "true_mz", "precursor_da").rows()
    for row, (query, mz, true_mz, window) in enumerate(described):
        own = cleaned(ours[row], mz, SPACING_MARGIN * tolerance, MOST_PEAKS)
        if len(own) < MIN_FRAGMENTS:
            continue
        scores = flash.hybrid_search(precursor_mz=mz, peaks=own, ms2_tolerance_in_da=tolerance)
        alike = np.flatnonzero(scores >= least)
        apart = abs(mz - precursors[alike])
        alike = alike[(apart > MIN_SHIFT_DA) & (apart <= MAX_SHIFT_DA)]
        alike = alike[np.argsort(-scores[alike], kind="stable")[:MOST_ENTRIES]]
        theirs = [spectra[one]["peaks"] for one in alike]
        _, counts = hybrid_similarities(own, theirs, mz - precursors[alike], tolerance)
        best: dict[int, tuple] = {}
        for one, peaks, count in zip(alike.tolist(), theirs, counts.tolist(), strict=True):
            wanted = count >= MIN_FRAGMENTS and len(best) < MOST_ANALOGUES
            if wanted and shared_fragments(own, peaks, tolerance):
                shift, score = true_mz - precursors[one], min(float(scores[one]), 1)
                found = query, spectra[one]["entry"], score, count, shift, _in_words(shift, window)
                best.setdefault(spectra[one]["compound"], found)
        rows += best.values()
    return rows


def _library_spectra(entries: pl.DataFrame, tolerance: float) -> Iterator[dict]:
    spectra = Spectra(entries)
    for row, (entry, compound, mz) in enumerate(
        entries.select("entry", "compound", "precursor_mz").iter_rows()
    ):
        peaks = cleaned(spectra[row], mz, SPACING_MARGIN * tolerance, MOST_PEAKS)
        if len(peaks) >= MIN_FRAGMENTS:
            yield {"precursor_mz": mz, "peaks": peaks, "entry": entry, "compound": compound}


def _shifts() -> dict[str, float]:
    found = {}
    for more, less in CHANGES:
        mass = monoisotopic_mass(parse_formula(more))
        mass -= monoisotopic_mass(parse_formula(less)) if less else 0
        found[f"+{more} -{less}" if less else f"+{more}"] = mass
        found[f"+{less} -{more}" if less else f"-{more}"] = -mass
    return found


SHIFTS = _shifts()


def _in_words(shift: float, tolerance: float) -> str:
    """As a usual change of formula, if just one fits."""
    fitting = [words for words, mass in SHIFTS.items() if abs(mass - shift) <= tolerance]
    return fitting[0] if len(fitting) == 1 else f"{shift:+.3f} Da"
