"""What a sheet's writer meant by its cells, with a warning wherever that takes a guess."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from isopair.prose import listed
from isopair.sheet.factors import (
    FORMULA_ERROR,
    factor_numbers,
    is_no_level,
    numbers_and_words,
    stray_cells,
)
from isopair.sheet.injection import Injection
from isopair.sheet.vocabulary import marked_type
from isopair.usertables.spelling import Spellings, caseless, plain
from isopair.usertables.table import unused

# Numbers in these columns are labels.
LABELS = ("group", "batch")
# The headings that stand before the samples' own in table.tsv and the workbook.
RESULT_COLUMNS = frozenset(
    {"feature_id", "polarity", "mz", "rt", "name", "adduct", "compound_id", "quality", "manual"}
)


def tidied(injections: Sequence[Injection]) -> tuple[list[Injection], list[str]]:
    """The injections with one spelling of each level, and no sample named like a column.

    Neither they nor the warnings depend on the order of the rows.
    """
    names, warnings = _sample_names([one.sample for one in injections])
    batches, on_batches = _levels("batch", [one.batch for one in injections])
    warnings += on_batches
    factors = {}
    for name in injections[0].factors:
        cells = [one.factors.get(name) for one in injections]
        # Blanks and QCs take no part in a model, so what their rows hold decides nothing.
        of_samples = [c for c, one in zip(cells, injections, strict=True) if one.type == "sample"]
        if name.casefold() not in LABELS:
            warnings += _on_numbers(name, of_samples)
        if name.casefold() in LABELS or factor_numbers(of_samples) is None:
            cells, on_spellings = _levels(name, cells)
            warnings += on_spellings + _on_missing_levels(name, of_samples)
        factors[name] = cells
    return [
        replace(
            one,
            sample=names[one.sample],
            batch=batches[at],
            factors={name: cells[at] for name, cells in factors.items()},
        )
        for at, one in enumerate(injections)
    ], warnings


def _sample_names(written: list[str]) -> tuple[dict[str, str], list[str]]:
    """Samples are never merged for their spelling, since that would average their areas."""
    names = {name: name for name in written}
    warnings = []
    for name in sorted(RESULT_COLUMNS.intersection(names)):
        names[name] = unused(f"{name} (sample)", set(written))
        warnings.append(
            f"The sample {name!r} is called {names[name]!r}, since the results have such a column."
        )
    first: dict[str, str] = {}
    pairs = [
        f"{other!r} and {name!r}"
        for name in sorted(names)
        if (other := first.setdefault(caseless(name), name)) != name
    ]
    if pairs:
        fix = "If they are one, spell them alike."
        warnings.append(f"{listed(pairs, separator='; ')} count as two samples. {fix}")
    return names, warnings


def _levels(name: str, cells: list[str | None]) -> tuple[list[str | None], list[str]]:
    given = [cell for cell in cells if cell and not is_no_level(cell)]
    spellings = Spellings.of(given, keep_case=name != "batch" and _only_case_differs(given))
    warnings = spellings.warnings(f"Under {name!r}", "batches" if name == "batch" else "groups")
    return [cell and spellings.usual.get(cell, cell) for cell in cells], warnings


def _only_case_differs(cells: list[str]) -> bool:
    """Whether all that a column compares is a gene in capitals with its mutant: FLC and flc."""
    levels = {plain(cell) for cell in set(cells) if marked_type(cell) == "sample"}
    return len(levels) == 2 and max(levels).upper() == min(levels) and max(levels).islower()


def _on_numbers(name: str, cells: list[str | None]) -> list[str]:
    numbers, words = numbers_and_words(cells)
    texts = listed(map(repr, sorted(words)))
    if stray_cells(cells):
        return [
            f"Under {name!r}, what is not a number counts as missing: {texts}. Write the number "
            f"alone, or C({name}) in `stats.formula` if the column holds categories."
        ]
    numeric = len(numbers) > 2 and numbers.total() >= words.total() > 0
    if numeric and (2 * len(numbers) > numbers.total() or words.total() == 1):
        return [f"{name!r} counts as a category and not as a quantity, since it holds {texts}."]
    return []


def _on_missing_levels(name: str, cells: list[str | None]) -> list[str]:
    """Cells that may name a group, or may say that there is none."""
    counts = Counter(filter(None, cells))
    levels = sorted(cell for cell in counts if not is_no_level(cell))
    warnings = [
        f"Under {name!r}, {level!r} counts as a group. If it means no value, empty those cells."
        for level in levels
        if level.casefold() == "null" and len(levels) > 1
    ]
    doubtful = sorted(filter(FORMULA_ERROR.fullmatch, counts))
    if name.casefold() == "group" and counts["NA"] > 1:
        doubtful.append("NA")
    return warnings + [
        f"Under {name!r}, {cell!r} counts as missing. If it is a group, give it another name."
        for cell in doubtful
    ]
