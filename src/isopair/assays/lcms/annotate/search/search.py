"""The whole search, and what the report says of it."""

from dataclasses import dataclass

import polars as pl

from isopair.assays.diagnostics import Note
from isopair.assays.lcms.annotate.search.analogues import COARSEST_DA, find_analogues
from isopair.assays.lcms.annotate.search.candidates import score_candidates, score_decoys
from isopair.assays.lcms.annotate.search.false_matches import with_q_values
from isopair.assays.lcms.annotate.search.spectra import queries_of, searchable
from isopair.assays.lcms.annotate.search.times import on_time
from isopair.chem.adduct import parse_adduct
from isopair.errors import InputError
from isopair.prose import counted
from isopair.readers.library import Library, load_library
from isopair.settings.compounds import Names
from isopair.storage.files import AnyPath
from isopair.storage.table import Table

# The note on false matches is a warning above this share. A guess.
MANY_FALSE = 0.25

ABOUT_ENTRY = {
    "line": pl.Int64,
    **dict.fromkeys(["identifier", "name", "formula", "inchikey", "adduct"], pl.String),
}
SHARED = {"feature": pl.UInt32, **ABOUT_ENTRY, "similarity": pl.Float64, "fragments": pl.Int64}
MATCHES = Table(
    "library_matches",
    1,
    SHARED | dict.fromkeys(["ppm", "seconds", "unmixed_purity", "q"], pl.Float64),
)
ANALOGUES = Table("analogues", 1, SHARED | {"shift_da": pl.Float64, "shift": pl.String})


@dataclass(frozen=True)
class Search:
    matches: pl.DataFrame
    analogues: pl.DataFrame
    notes: list[Note]


def read_ms2_library(path: AnyPath) -> Library:
    """A library of which some entries must be MS2 spectra."""
    library = load_library(path)
    if library.table.filter(pl.col("precursor_mz") > 0, pl.col("mz").list.len() > 0).is_empty():
        cause = "none of its spectra has both a precursor m/z and peaks"
        raise InputError(path, cause, "Give an MS2 library; EI spectra belong in `gcms.library`.")
    return library


def search_library(
    ions: pl.DataFrame, spectra: pl.DataFrame, library: AnyPath | Library, settings: Names
) -> Search:
    """Match the features' MS2 `SPECTRA` with a library by entropy similarity, and find analogues.

    `ions` have `feature`, `polarity`, `mz`, `rt`, the tolerances on either side, `window_da` and
    `window_s`, and perhaps `mz_calibrated`. Gives `MATCHES`, and `ANALOGUES` of the features that
    have none, each with a feature's best first. `ppm`, `seconds` and `shift_da` are observed less
    listed. `q` is the false-discovery rate at which a feature's best compound is accepted. It is
    null for the others, and if too few features were searched.
    """
    library = library if isinstance(library, Library) else read_ms2_library(library)
    if spectra.is_empty():
        unused = True, "The library was not used: no feature has an MS2 spectrum."
        return Search(MATCHES.empty(), ANALOGUES.empty(), [unused, *library.notes()])
    queries = queries_of(ions, spectra, settings.fragment_tolerance_da).with_row_index("query")
    entries, least = searchable(library.table), settings.min_similarity
    candidates = score_candidates(queries, entries)
    on_times: list[Note] = []
    if settings.library_times:
        candidates, on_times = on_time(candidates, queries, entries, least)
    best = with_q_values(candidates, score_decoys(queries, entries, candidates), least)
    matches = (
        candidates.filter(pl.col("similarity") >= least)
        .join(best, on=["query", "compound"], how="left", maintain_order="left")
        .sort("query", "similarity", descending=[False, True], maintain_order=True)
    )
    others = queries.filter(~pl.col("query").is_in(matches["query"].to_list()))
    analogues = find_analogues(others if settings.analogues else others.clear(), entries, least)
    notes = [
        _on_matches(matches["query"].n_unique(), len(entries), len(library.table)),
        *([_on_false_matches(best)] if len(matches) else []),
        *([_on_analogues(analogues, others)] if settings.analogues and len(others) else []),
        *on_times,
        *library.notes(),
    ]
    return Search(
        MATCHES.conform(_described(matches, queries, entries)),
        ANALOGUES.conform(_described(analogues, queries, entries)),
        notes,
    )


def _described(found: pl.DataFrame, queries: pl.DataFrame, entries: pl.DataFrame) -> pl.DataFrame:
    ours = queries.select("feature", "polarity", "unmixed_purity")[found["query"]]
    theirs = entries.select(*ABOUT_ENTRY)
    rows = found.hstack(ours).hstack(theirs[found["entry"]])
    written = rows.select(pl.col("adduct").fill_null(""), "polarity").rows()
    spelt = {pair: (ion := parse_adduct(*pair)) and ion.name for pair in set(written)}
    return rows.with_columns(adduct=pl.Series([spelt[pair] for pair in written], dtype=pl.String))


def _on_matches(features: int, searched: int, entries: int) -> Note:
    text = f"{features:,} features match one of the library's {searched:,} spectra."
    if searched < entries:
        text += f" {entries - searched:,} more entries lack a precursor or peaks."
    return False, text


def _on_false_matches(best: pl.DataFrame) -> Note:
    if best.is_empty():
        return (
            False,
            "Too few features have a library precursor to estimate a false-discovery rate.",
        )
    rate = float(best["error"].sum()) / len(best)
    return rate > MANY_FALSE, (
        f"The false-discovery rate of the best library matches is about {rate:.0%}, judged by "
        "decoy spectra and by the library's own isomers. It can be higher where the library "
        "lacks most of the sample's compounds."
    )


def _on_analogues(analogues: pl.DataFrame, searched: pl.DataFrame) -> Note:
    if (searched["fragment_da"] > COARSEST_DA).all():
        return False, "Analogues were not sought, since the fragments' m/z are too coarse."
    count = f"{analogues['query'].n_unique():,} of {counted(len(searched), 'unmatched feature')}"
    return False, f"{count} have an analogue: another compound with a related spectrum."
