"""Which column of the sheet gives the classes of the exports and the colours of the figures."""

import polars as pl

from isopair.analysis.formula import parse_formula
from isopair.errors import InputError
from isopair.sheet import factor_numbers
from isopair.usertables import is_missing, key

GROUP_HEADINGS = ("group", "class", "samplegroup", "sampleclass", "condition", "treatment")
SEQUENCE = ("batch", "order")


def class_column(samples: pl.DataFrame, asked: str | None, formula: str | None) -> str | None:
    """The one asked for, or else the model's factor, or else one that looks like a group.

    `samples` has a row for each study sample, with its factors, `batch` and `order`.
    """
    if asked:
        known = [name for name in samples.columns if name != "order"]
        if found := [name for name in known if key(name) == key(asked)]:
            return asked if asked in found else found[0]
        cause = f"the sample sheet has no column {asked!r}"
        raise InputError("exports.group", cause, f"Choose one of: {', '.join(known)}.")
    factors = [name for name in samples.columns if name not in SEQUENCE]
    named = [name for word in GROUP_HEADINGS for name in factors if key(name) == word]
    categories = [name for name in factors if _is_category(samples[name])]
    return next(iter([*_modelled(samples, formula), *named, *categories]), None)


def _modelled(samples: pl.DataFrame, formula: str | None) -> list[str]:
    """The model's categories in its order, but batches and subjects after the others."""
    columns = {name.removesuffix(" (sheet)"): name for name in samples.columns}
    try:
        model = parse_formula(formula or "", list(columns))
    except InputError:
        # There is no formula, or the statistics say what is wrong with it.
        return []
    levels = {}
    for name in model.variables:
        cells = samples[columns[name]].cast(pl.String)
        count = len({cell for cell in cells if cell and not is_missing(cell)})
        # Two numbers, as in a column of 0 and 1, are two classes.
        if count > 1 and (count == 2 or name in model.categories or not factor_numbers(cells)):
            levels[columns[name]] = count
    # Subjects outnumber the samples of each, as groups seldom do.
    return sorted(levels, key=lambda name: (name in SEQUENCE, levels[name] ** 2 > len(samples)))


def _is_category(values: pl.Series) -> bool:
    given = [value for value in values if not is_missing(value)]
    return 1 < len(set(given)) <= len(given) / 2 and factor_numbers(given) is None
