"""Holding candidates to the library's times, whose unit it may not state."""

import polars as pl

from isopair.assays.diagnostics import Note
from isopair.prose import counted
from isopair.usertables.times import SECONDS_IN

# The matches settle the unit if one puts this many times as many on time as the other. A guess.
UNIT_CONTRAST = 3
# The times are doubted if they rule out more than this share of the features that match by
# spectrum, and at least so many. Guesses.
MOST_RULED_OUT = 0.75
FEWEST_RULED_OUT = 5


def on_time(
    candidates: pl.DataFrame, queries: pl.DataFrame, entries: pl.DataFrame, least: float
) -> tuple[pl.DataFrame, list[Note]]:
    """The candidates that have no time or the right one, with `seconds`. `least` makes a match."""
    rows = candidates.hstack(queries.select("rt", "window_s")[candidates["query"]]).hstack(
        entries.select("assumed_unit", listed="rt")[candidates["entry"]]
    )
    alike, notes = rows.filter(pl.col("similarity") >= least), []
    unit = entries["assumed_unit"].drop_nulls().first()
    if isinstance(unit, str):
        unit, note = _unit(alike.drop_nulls("assumed_unit"), unit)
        notes.append(note)
    else:
        unit = "seconds"
    before, after = (part["query"].n_unique() for part in (alike, _fitting(alike, unit)))
    if before - after >= max(FEWEST_RULED_OUT, MOST_RULED_OUT * before):
        text = f"The library's times rule out {before - after:,} of the {before:,} features that"
        fix = "If it was measured with another method, unset `names.library_times`."
        notes.append((True, f"{text} match it by spectrum. {fix}"))
    if entries["rt"].is_null().all():
        notes.append((True, "`names.library_times` is set, but the library has no times."))
    return _fitting(rows, unit).select(candidates.columns), notes


def _fitting(rows: pl.DataFrame, unit: str) -> pl.DataFrame:
    """With the times that state no unit read as `unit`."""
    was = pl.col("assumed_unit").replace_strict(SECONDS_IN, default=None, return_dtype=pl.Float64)
    seconds = pl.col("rt") - pl.col("listed") * (SECONDS_IN[unit] / was).fill_null(1)
    return rows.with_columns(seconds=seconds).filter(
        (pl.col("seconds").abs() <= pl.col("window_s")).fill_null(True)
    )


def _unit(matches: pl.DataFrame, assumed: str) -> tuple[str, Note]:
    """The unit that the matches bear out, or else the one that the reader assumed."""
    counts = {unit: _fitting(matches, unit)["query"].n_unique() for unit in SECONDS_IN}
    worse, better = sorted(counts, key=counts.__getitem__)
    text = "The library's times have no unit."
    if counts[better] and counts[better] >= UNIT_CONTRAST * counts[worse]:
        fits = f"{counted(counts[better], 'match')} on time, against {counts[worse]:,} as {worse}"
        return better, (False, f"{text} They were read as {better}, which puts {fits}.")
    guess = f"The matches do not show it, so they were read as {assumed}, for their size."
    return assumed, (not matches.is_empty(), f"{text} {guess}")
