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
from isopair.analysis.mixed import MixedModel
from isopair.analysis.notes import Notes
from isopair.analysis.subjects import (
    SAMPLES_IN_UNIT,
    crossed,
    is_between,
    is_subject,
    names_labels,
    point_out_numbers,
    point_out_repeats,
    terms_of_interest,
    unmodelled_subjects,
)
from isopair.arrays import Flags
from isopair.prose import counted, listed
from isopair.settings.stats import Stats
from isopair.sheet.factors import factor_numbers
from isopair.sheet.tidy import LABELS
from isopair.storage.tables import SAMPLES
from isopair.usertables.spelling import Spellings, likeness

# A model with this many coefficients for each sample is refused before its columns are built. A
# limit for memory.
MOST_COEFFICIENTS = 4


@dataclass(frozen=True)
class Design:
    model: Model
    rows: Flags
    """The samples that have a value of every variable."""
    subjects: Factor | None
    """Which of those samples belong together, whether or not the model knows."""
    of_interest: list[int]
    """The terms that are not only there to be adjusted for."""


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
    read = _read_factors(columns, formula, references, notes)
    _check_references(references, list(read.values()), notes)
    _warn_of_confounding(columns, [read[name] for name in formula.variables], notes)
    rows = np.logical_and.reduce([factor.known for factor in read.values()])
    factors = {name: read[name].among(rows) for name in formula.variables}
    tell = notes.warn if settings.formula else notes.say
    for name, factor in factors.items():
        if not factor.varies:
            tell(f"No statistics: {name!r} does not vary among the {rows.sum()} usable samples.")
            return None
    subjects = crossed([read[n].among(rows) for n in formula.random]) if formula.random else None
    model = None
    if Model.width(formula, factors) < MOST_COEFFICIENTS * rows.sum():
        model = MixedModel(formula, factors, subjects) if subjects else Model(formula, factors)
    if model is None or model.decompose(rows[rows]).freedom < 1:
        tell(f"No statistics: {rows.sum()} samples leave no replicates for the model {formula}.")
        return None
    for name, factor in factors.items():
        if not factor.levels and name not in (*formula.quantities, *SEQUENCE):
            point_out_numbers(factor, notes)
    if subjects:
        _describe_subjects(model, subjects, notes)
    else:
        subjects = next((f for f in factors.values() if is_subject(f, formula)), None)
    _warn_of_determined(model, subjects, notes)
    if not subjects and (subjects := unmodelled_subjects(columns, rows, formula)):
        point_out_repeats(subjects, list(factors.values()), notes)
    if not rows.all():
        lacking = listed(np.array(names)[~rows])
        notes.warn(f"Left out of the statistics, for an empty or ambiguous factor: {lacking}.")
    return Design(model, rows, subjects, terms_of_interest(formula, factors))


def _read_factors(
    columns: Columns, formula: Formula, references: Sequence[str], notes: Notes
) -> dict[str, Factor]:
    factors = {}
    for name in dict.fromkeys((*formula.variables, *formula.random)):
        cells, quantity = columns[name], name in formula.quantities
        declared = name in (*formula.categories, *formula.random)
        category = declared or (names_labels(name) and not quantity)
        factors[name] = read_factor(
            name, cells, category=category, quantity=quantity, references=references
        )
        if quantity and factors[name].levels:
            notes.warn(f"{name!r} holds more than numbers, so N({name}) was fitted as labels.")
        if category and name.casefold() not in LABELS and factor_numbers(cells):
            if not declared:
                notes.say(f"The numbers under {name!r} are labels. N({name}) would fit a slope.")
            # The sheet warns of the spellings of words, but cannot know which numbers are labels.
            spellings = Spellings.of(filter(None, cells), keep_case=True)
            for warning in spellings.warnings(f"Under {name!r}", "groups"):
                notes.warn(warning)
    return factors


def _describe_subjects(model: Model, subjects: Factor, notes: Notes) -> None:
    count, everyone = len(subjects.levels), np.ones(len(subjects.values), bool)
    if count == len(everyone):
        notes.warn(f"No two samples have the same {subjects.name!r}, so (1|...) changes nothing.")
        return
    between = [n for n, factor in model.factors.items() if is_between(factor, subjects)]
    within = [name for name in model.factors if name not in between]
    ways = [f"{listed(n)} {way} them" for n, way in ((within, "within"), (between, "between")) if n]
    notes.say(
        f"{subjects.name!r} is a random effect of {counted(count, 'level')} in {len(everyone):,} "
        f"samples. Compared: {'; '.join(ways)}."
    )
    for term, name in enumerate(model.names):
        if (
            set(model.formula.terms[term]) <= set(between)
            and model.stratum(term, everyone)[1].freedom < 1
        ):
            notes.warn(f"{name!r} was not tested: it has no replicates of {subjects.name!r}.")


def _warn_of_determined(model: Model, subjects: Factor | None, notes: Notes) -> None:
    fix = ""
    if subjects and not model.formula.random:
        fix = f" To compare different subjects, write (1|{subjects.name}) for {subjects.name}."
    samples = len(model.columns[0])
    for name, added in zip(model.names, model.decompose(np.ones(samples, bool)).terms, strict=True):
        if not added.basis.shape[1]:
            notes.warn(
                f"{name!r} was not tested, because the other terms already determine it.{fix}"
            )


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
