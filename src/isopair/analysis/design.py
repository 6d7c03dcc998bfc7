"""From the sheet and `stats.formula` to a model, or to the reason why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.analysis.factors import (
    CONFOUNDED,
    MOST_GROUPS,
    SEQUENCE,
    Columns,
    Factor,
    find_column,
    groupings,
    overlap,
    read_factor,
)
from isopair.analysis.formula import Formula, parse_formula
from isopair.analysis.linear import Model
from isopair.analysis.notes import Notes
from isopair.arrays import Flags
from isopair.prose import listed
from isopair.settings.stats import Stats
from isopair.sheet.factors import factor_numbers
from isopair.sheet.tidy import LABELS
from isopair.storage.tables import SAMPLES
from isopair.usertables.spelling import Spellings, likeness

# A model with this many coefficients for each sample is refused before its columns are built. A
# limit for memory.
MOST_COEFFICIENTS = 4
# A factor with a level for every so many samples, or fewer, names subjects and not groups. A guess.
SAMPLES_IN_UNIT = 3


@dataclass(frozen=True)
class Design:
    model: Model
    rows: Flags
    """The samples that have a value of every variable."""


def sample_columns(samples: pl.DataFrame, names: Sequence[str], notes: Notes) -> Columns:
    """The sheet with one row for each named sample, however often it was injected."""
    rows: dict[str, list[int]] = {name: [] for name in names}
    for row, (name, status) in enumerate(samples.select("sample", "status").iter_rows()):
        if name in rows and status == "ok":
            rows[name].append(row)
    columns: dict[str, list[str | None]] = {}
    for column in samples:
        if column.name in SAMPLES.columns and column.name not in SEQUENCE:
            continue
        cells = column.cast(pl.String).to_list()
        found = [sorted({cells[row] for row in of_sample} - {None}) for of_sample in rows.values()]
        if column.name == "batch":
            found = [[" and ".join(values)] if values else [] for values in found]
        elif column.name == "order":
            found = [sorted(values, key=int)[:1] for values in found]
        disagreeing = [name for name, values in zip(names, found, strict=True) if len(values) > 1]
        if disagreeing and column.name.casefold() == "group":
            notes.warn(f"The injections of {listed(disagreeing)} disagree on {column.name!r}.")
        merged = [values[0] if len(values) == 1 else None for values in found]
        columns[column.name.removesuffix(" (sheet)")] = merged
    return columns


def design(
    columns: Columns, names: Sequence[str], settings: Stats, notes: Notes, *, levelled: bool
) -> Design | None:
    """The model, or None with the reason in `notes`.

    `levelled` says that the batches were corrected from these very samples.
    """
    formula = _formula(columns, settings, notes, levelled=levelled)
    if formula is None:
        return None
    references = [level.strip() for level in (settings.reference or "").split(";") if level.strip()]
    factors = {
        name: read_factor(
            name, columns[name], category=name in formula.categories, references=references
        )
        for name in formula.variables
    }
    # The sheet warns of the spellings of words, but cannot know which numbers are labels.
    for name in sorted(formula.categories):
        if name.casefold() not in LABELS and factor_numbers(columns[name]):
            spellings = Spellings.of(filter(None, columns[name]), keep_case=True)
            for warning in spellings.warnings(f"Under {name!r}", "groups"):
                notes.warn(warning)
    _check_references(references, list(factors.values()), notes)
    _warn_of_confounding(columns, list(factors.values()), notes)
    rows = np.logical_and.reduce([factor.known for factor in factors.values()])
    factors = {name: factor.among(rows) for name, factor in factors.items()}
    tell = notes.warn if settings.formula else notes.say
    for name, factor in factors.items():
        if not factor.varies:
            tell(f"No statistics: {name!r} does not vary among the {rows.sum()} usable samples.")
            return None
    is_vast = Model.width(formula, factors) >= MOST_COEFFICIENTS * rows.sum()
    model = None if is_vast else Model(formula, factors)
    if model is None or (parts := model.decompose(rows[rows])).freedom < 1:
        tell(f"No statistics: {rows.sum()} samples leave no replicates for the model {formula}.")
        return None
    for name, added in zip(model.names, parts.terms, strict=True):
        if not added.basis.shape[1]:
            notes.warn(f"{name!r} was not tested, because the other terms already determine it.")
    if not rows.all():
        lacking = listed(np.array(names)[~rows])
        notes.warn(f"Left out of the statistics, for an empty or ambiguous factor: {lacking}.")
    return Design(model, rows)


def _formula(columns: Columns, settings: Stats, notes: Notes, *, levelled: bool) -> Formula | None:
    if settings.formula and settings.formula.strip():
        formula = parse_formula(settings.formula, list(columns))
        if levelled and "batch" not in formula.variables:
            notes.warn(
                "Batches were corrected from the samples, so p values are too small unless "
                "`stats.formula` includes `batch`."
            )
        return formula
    if group := find_column("group", columns):
        return Formula(((group,), ("batch",)) if levelled else ((group,),))
    _warn_of_confounding(columns, [], notes)
    varying = [n for n in columns if n not in SEQUENCE and read_factor(n, columns[n]).varies]
    fix = f"set `stats.formula` to use {listed(map(repr, varying))}"
    fix = f"Add one, or {fix}." if varying else "Add one and run again."
    notes.say(f"No statistics: the sample sheet has no `group` column. {fix}")
    return None


def _check_references(references: Sequence[str], factors: Sequence[Factor], notes: Notes) -> None:
    levels = {likeness(level) for factor in factors for level in factor.levels}
    for level in references:
        if likeness(level) not in levels:
            notes.warn(f"`stats.reference` names {level!r}, which is no level in the model.")


def _warn_of_confounding(columns: Columns, modelled: Sequence[Factor], notes: Notes) -> None:
    batch = read_factor("batch", columns["batch"])
    compared = groupings({name: cells for name, cells in columns.items() if name not in SEQUENCE})
    for factor in (*compared, *modelled):
        # A subject or a cage lies within one batch without harm.
        is_unit = len(factor.levels) > min(max(len(batch.values) / SAMPLES_IN_UNIT, 2), MOST_GROUPS)
        is_group = factor.name.casefold() == "group" and len(factor.levels) <= MOST_GROUPS
        if factor.name in SEQUENCE or (is_unit and not is_group):
            continue
        if (share := overlap(factor, batch)) == 1:
            notes.warn(
                f"Batch and {factor.name!r} are confounded: a difference between groups cannot be "
                "told from one between batches."
            )
        elif share >= CONFOUNDED:
            notes.warn(
                f"Batch and {factor.name!r} are partly confounded: batches explain {share:.0%} of "
                "it. Include `batch` in `stats.formula` to keep them apart."
            )
