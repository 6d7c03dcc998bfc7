"""The ways in which injections can be told apart by colour, and their place in the run order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.charts.colours import MUTED, PALETTE, RAMP, TYPE_COLOURS
from isopair.sheet import factor_numbers
from isopair.sheet.injection import TYPES, Injection, run_order
from isopair.storage.tables import SAMPLES

NOT_GIVEN = "not given"
# QCs, blanks and standards keep their colours beside the levels of any factor.
CONTROLS = {kind: TYPE_COLOURS[kind] for kind in TYPES if kind != "sample"}
LEVEL_COLOURS = [colour for colour in PALETTE if colour not in CONTROLS.values()]
# Colours in one legend, and factors to colour by. Display choices.
MOST_LEVELS = 12
MOST_FACTORS = 30


@dataclass(frozen=True)
class Grouping:
    name: str
    labels: list[str]
    colours: list[str]
    codes: list[int]
    """The label of each run."""


def placed(samples: pl.DataFrame) -> pl.DataFrame:
    """With `position`, the place in the run order from 1. A factor of that name gives way."""
    sheet = samples.select("sample", "file", "type", "batch", "order").iter_rows()
    order = run_order([Injection(*row) for row in sheet], samples["acquired"].to_list())
    renamed = samples.rename({"position": "position (sheet)"}, strict=False)
    return renamed.with_columns(position=np.argsort(order) + 1)


def factor_names(samples: pl.DataFrame) -> list[str]:
    return [name for name in samples.columns if name not in (*SAMPLES.columns, "position")]


def groupings(samples: pl.DataFrame) -> list[Grouping]:
    """The most telling first: `group`, other categories, the type, the batch, then quantities."""
    kinds = samples["type"].to_list()
    categories, quantities = [], []
    for name in sorted(factor_names(samples), key=lambda name: name != "group")[:MOST_FACTORS]:
        values = [v if k == "sample" else None for v, k in zip(samples[name], kinds, strict=True)]
        levels, amounts = _levels(values), factor_numbers(values)
        if amounts and len(levels) > (MOST_LEVELS if name == "group" else len(RAMP)):
            quantities.append(_grouping(name, *_quartiles(amounts), RAMP, kinds))
        elif 1 < len(levels) <= MOST_LEVELS:
            categories.append(_grouping(name, values, levels, LEVEL_COLOURS, kinds))
    found = [*categories, _grouping("type", kinds, ["sample"], LEVEL_COLOURS, kinds)]
    return [*found, *filter(None, [by_batch(samples)]), *quantities]


def by_batch(samples: pl.DataFrame) -> Grouping | None:
    batches = samples["batch"].to_list()
    if len(levels := _levels(batches)) < 2:
        return None
    return _grouping("batch", batches, levels, PALETTE, ["sample"] * len(batches))


def _levels(values: Sequence[str | None]) -> list[str]:
    def numbers_in_order(level: str) -> tuple[int, str]:
        return len(level) * level.isdigit(), level

    return sorted({value for value in values if value is not None}, key=numbers_in_order)


def _quartiles(amounts: Sequence[float | None]) -> tuple[list[str | None], list[str]]:
    values = np.array(amounts, float)
    known = values[np.isfinite(values)]
    edges = np.unique(np.quantile(known, np.linspace(0, 1, len(RAMP) + 1)[1:], method="lower"))
    bins = np.searchsorted(edges, values)
    names = {
        k: f"{values[bins == k].min():.4g} to {edge:.4g}" for k, edge in enumerate(edges.tolist())
    }
    return [names.get(k) for k in bins.tolist()], list(dict.fromkeys(names.values()))


def _grouping(
    name: str,
    values: Sequence[str | None],
    levels: Sequence[str],
    palette: Sequence[str],
    kinds: Sequence[str],
) -> Grouping:
    # Keyed by type too, since a sheet may well call one of its groups "blank".
    known = {("sample", level): palette[k % len(palette)] for k, level in enumerate(levels)}
    known.setdefault(("sample", NOT_GIVEN), MUTED)
    known |= {(kind, kind): colour for kind, colour in CONTROLS.items()}
    keys = [
        (kind, (value or NOT_GIVEN) if kind == "sample" else kind)
        for value, kind in zip(values, kinds, strict=True)
    ]
    present = set(keys)
    used = [key for key in known if key in present]
    codes = {key: code for code, key in enumerate(used)}
    return Grouping(
        name, [label for _, label in used], [known[key] for key in used], [codes[k] for k in keys]
    )
