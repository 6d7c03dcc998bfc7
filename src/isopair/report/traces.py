"""The traces that the report shows: those of a few injections that stand for the whole study."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np
import polars as pl

from isopair.arrays import Ints
from isopair.charts.groups import groupings
from isopair.report.tables import SHOWN_TRACES
from isopair.storage.tables import TRACES, as_lists

# The highest step of a trace's time axis and of its intensity axis. Display choices.
PLACES = 1023
LEVELS = 255
# Keeps a trace of one point from dividing by zero.
LEAST_SPAN = 1e-9
# About what the page has room for. Fewer injections are shown to fit, and then fewer features.
# These and the following are display choices.
MOST_POINTS = 6_000_000
MOST_RUNS = 24
FEWEST_RUNS = 12
MOST_FEATURES = 15_000
# Of blanks, of QCs and of standards.
MOST_CONTROLS = 2
# So many rejected features come before all others, so that any study can show what it turned down.
REJECTED_EXAMPLES = 240

Reader = Callable[..., pl.DataFrame]
"""Takes features and runs, and the options of `with_components`."""


def with_components(features: pl.DataFrame, runs: int) -> dict[str, int]:
    """The options that make a trace reader divide clusters, in each feature's tallest `runs`."""
    return {"divided": runs} if "cluster_id" in features and features["cluster_id"].count() else {}


def choose_runs(samples: pl.DataFrame, size: int = MOST_RUNS) -> list[int]:
    """Each group and polarity in turn gives an injection, from all along the run order."""
    grouped = samples.with_columns(pl.Series("code", groupings(samples)[0].codes))
    usable = grouped.filter(status="ok").sort("position")
    turns, spare = [], []
    for _, rows in usable.group_by("code", "polarities", maintain_order=True):
        runs = rows["run"].gather(_halving(len(rows))).to_list()
        most = len(runs) if rows["type"][0] == "sample" else MOST_CONTROLS
        turns.append(runs[:most])
        spare += runs[most:]
    in_turn = [run for turn in zip_longest(*turns) for run in turn if run is not None]
    return [*in_turn, *spare][:size]


def _halving(count: int) -> Ints:
    """All indices, ordered so that the first few are spread evenly (van der Corput)."""
    bits = max(count - 1, 1).bit_length()
    reversed_bits = np.array([int(f"{k:0{bits}b}"[::-1], 2) for k in range(2**bits)])
    return np.array(list(dict.fromkeys((reversed_bits * count >> bits).tolist())))


def by_interest(features: pl.DataFrame, first: Sequence[str] = ()) -> Ints:
    """Rows in the order in which they earn a place in the page. `first` holds feature ids."""
    table = features.with_row_index("row")
    rejected = table.filter(~pl.col("good")).sort("quality", "row")["row"]
    examples = rejected.gather_every(len(rejected) // REJECTED_EXAMPLES + 1)

    def holds(name: str, test: pl.Expr) -> pl.Expr:
        return (test if name in features.columns else pl.col("row").is_null()).fill_null(False)

    keys = [
        holds("manual", pl.col("manual")) | pl.col("row").is_in(examples.implode()),
        pl.col("feature_id").is_in(list(first)),
        holds("name", pl.col("name").is_not_null()),
        pl.col("good"),
        ~holds("isotope", pl.col("isotope") > 0),
        ~holds("in_blank", pl.col("in_blank")),
        pl.col("quality").round(1),
        pl.col("height" if "height" in features else "quality"),
    ]
    ranked = table.sort(keys, descending=True, nulls_last=True, maintain_order=True)
    return ranked["row"].to_numpy().astype(np.int64)


def traces_to_show(
    read: Reader, features: pl.DataFrame, samples: pl.DataFrame, most_points: int = MOST_POINTS
) -> pl.DataFrame:
    """The first injection tells how long traces are, and so how many more there is room for."""
    wanted, runs = by_interest(features)[:MOST_FEATURES], choose_runs(samples)
    if not (len(wanted) and runs):
        return SHOWN_TRACES.empty()
    first = read(sorted(wanted.tolist()), runs[:1])
    sizes = first["x"].list.len().fill_null(0).to_numpy()
    points = np.bincount(first["feature"].to_numpy(), sizes, len(features))[wanted].cumsum()
    runs = runs[: max(int(most_points / max(points[-1], 1)), FEWEST_RUNS)]
    kept = sorted(wanted[: np.searchsorted(points, most_points / len(runs)) + 1].tolist())
    if options := with_components(features, 1):
        traces = read(kept, runs, **options).select(list(TRACES.columns))
        return compact(traces, runs, divided=True)
    others = [read(kept, runs[1:])] if runs[1:] else []
    both = [first.filter(pl.col("feature").is_in(kept)), *others]
    return compact(pl.concat([part.select(list(TRACES.columns)) for part in both]), runs)


def compact(traces: pl.DataFrame, runs: Sequence[int], *, divided: bool = False) -> pl.DataFrame:
    traces = traces.filter(pl.col("x").list.len() > 0)
    if traces.is_empty():
        return SHOWN_TRACES.empty()
    traces = traces.with_columns(
        low=pl.col("x").list.first().min().over("feature"),
        high=pl.col("x").list.last().max().over("feature"),
        top=pl.col("intensity").list.max().fill_null(0).clip(0),
        turn=pl.col("run").replace_strict(runs, range(len(runs))),
    ).with_columns(scale=PLACES / (pl.col("high") - pl.col("low")).clip(LEAST_SPAN))
    height = pl.when(pl.col("label").is_null()).then("top").max().over("feature", "run")
    # A cluster's components come in the feature's own tallest injection, whatever the trace's top.
    lines = pl.len().over("feature", "run") * divided
    keys = "lines", "height", "turn"
    tallest = pl.col("turn").sort_by(keys, nulls_last=True, descending=[True, True, False])
    turn = pl.when(pl.col("turn") == tallest.first().over("feature")).then(-1).otherwise("turn")
    bounds = ((pl.col("start", "end") - pl.col("low")) * pl.col("scale")).round().clip(0, PLACES)
    described = traces.drop("x", "intensity").with_columns(height=height, lines=lines)
    return SHOWN_TRACES.conform(
        described.with_columns(turn=turn).with_columns(
            bounds.fill_nan(None).fill_null(0),
            *_on_grid(traces),
            rank=pl.col("turn").rank("dense").over("feature") - 1,
        )
    )


def _on_grid(traces: pl.DataFrame) -> list[pl.Series]:
    sizes = traces["x"].list.len().to_numpy().astype(np.int64)

    def per_point(name: str) -> np.ndarray:
        return np.repeat(traces[name].to_numpy(), sizes)

    x, y = (traces[name].explode().to_numpy() for name in ("x", "intensity"))
    place = ((x - per_point("low")) * per_point("scale") + 0.5).astype(np.uint16)
    share = np.fmax(y, 0) / np.fmax(per_point("top"), np.finfo(np.float32).tiny)
    level = (LEVELS * np.sqrt(share) + 0.5).astype(np.uint8)
    if sizes.max() > PLACES:
        # Points that share a place are kept as their tallest.
        opens = np.r_[True, place[1:] != place[:-1]]
        opens[firsts := sizes.cumsum() - sizes] = True
        sizes = np.add.reduceat(opens.astype(np.int64), firsts)
        place, level = place[opens], np.maximum.reduceat(level, np.flatnonzero(opens))
    return [as_lists(place, sizes).alias("place"), as_lists(level, sizes).alias("level")]
