"""The data behind the feature explorer, cut to fit the page.

Each part has a budget of bytes, and takes features in order of interest until it is spent. So the
page stays under 25 MB however large the study is, and says what did not fit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from isopair.analysis.selection import of_use
from isopair.analysis.standing import standing_ions
from isopair.arrays import Ints
from isopair.report.content import Report
from isopair.report.evidence import Evidence
from isopair.report.pack import EXACT_BITS, ROUGH_BITS, fit, numbers, size_codes
from isopair.report.values import Values

# Terms of the model, and peaks of a spectrum. Display choices.
MOST_TERMS = 8
MOST_PEAKS = 60
# The columns that keep all their digits.
EXACT = r"^(.*_)?(mz|mz_calibrated|mass|rt|rt_start|rt_end)$"
# What a point of a trace takes in the page, compressed. An estimate.
BYTES_PER_POINT = 1.1
# The injections that a feature keeps when room is short. A display choice.
FEWEST_RANKS = 5


@dataclass(frozen=True)
class Budget:
    """Bytes of the page for each part. Display choices."""

    features: int = 3_500_000
    values: int = 9_500_000
    traces: int = 7_000_000
    spectra: int = 1_500_000
    evidence: int = 1_000_000


@dataclass(frozen=True)
class Explorer:
    blocks: dict[str, str]
    left_out: list[str]


def explore(report: Report, values: Values, budget: Budget) -> Explorer:
    """Every block names its features by their `rows` in the feature table."""
    order, total = report.order, len(report.features)
    table = _feature_table(report, values)
    terms = report.stats["term"].unique(maintain_order=True).to_list()
    blocks, left_out = {}, []

    def add(name: str, what: str, build: Any, count: int, of: int) -> int:
        blocks[name], kept = fit(build, count, getattr(budget, name))
        if kept < of:
            left_out.append(f"{what} for {kept:,} of {of:,} features.")
        return kept

    listed = add(
        "features", "A row in the list", lambda n: _listed(table, terms, order[:n]), total, total
    )
    add("values", "Areas by injection", values.block, min(len(values.rows), listed), total)
    traces = _ranked(report.traces, order[:listed])
    traces = _thinned(traces, report.features["good"], budget.traces / BYTES_PER_POINT)
    traced = traces["feature"].n_unique()
    add("traces", "Traces", lambda n: _traces(traces, n), traced, traced and total)
    spectra = _ranked(report.spectra, order[:listed])
    add("spectra", "Spectra", lambda n: _spectra(spectra, n), len(spectra), len(report.spectra))
    evidence = Evidence(report, order[:listed])
    blocks["evidence"], kept = fit(evidence.block, len(evidence.turns), budget.evidence)
    if kept < len(evidence.turns):
        of = f"{kept:,} of {len(evidence.turns):,} compounds"
        left_out.append(f"Other formulas, isotope patterns and candidate names for {of}.")
    shown = traces["run"].n_unique()
    if traced and (shown < len(report.samples) or len(traces) < len(report.traces)):
        left_out.append(
            f"Traces from {shown} of {len(report.samples):,} injections, spread over the groups "
            "and the run order; for some features, from fewer."
        )
    if (report.spectra["mz"].list.len() > MOST_PEAKS).any():
        left_out.append(f"The {MOST_PEAKS} tallest peaks of each spectrum.")
    if len(terms) > MOST_TERMS:
        left_out.append(f"Tests of the first {MOST_TERMS} of {len(terms)} terms.")
    return Explorer(blocks, left_out)


def _feature_table(report: Report, values: Values) -> pl.DataFrame:
    """The features with the page's own columns, whose names start with `#`."""
    features = report.features
    scalar = [name for name, kind in features.schema.items() if not kind.is_nested()]
    used = of_use(features, report.assay)
    standing = standing_ions(features.filter(used))["feature_id"]
    table = features.select(scalar).with_columns(
        used.alias("#used"),
        pl.col("feature_id").is_in(standing.implode()).alias("#stands"),
        pl.Series("#area", values.mean_area),
        pl.int_range(pl.len()).is_in(report.spectra["feature"].to_list()).alias("#spectrum"),
    )
    by_term = report.stats.partition_by("term", maintain_order=True)
    for k, tests in enumerate(by_term[:MOST_TERMS]):
        named = {name: f"#{name}{k}" for name in ("effect", "p", "q", "r2", "contrast")}
        tests = tests.select("feature_id", **{new: name for name, new in named.items()})
        table = table.join(tests, on="feature_id", how="left", maintain_order="left")
    return table


def _listed(table: pl.DataFrame, terms: list[str], rows: Ints) -> dict[str, Any]:
    rows = np.sort(rows)
    exact = table.select(pl.col(EXACT)).columns
    content: dict[str, Any] = {"#rows": rows.astype(np.uint32), "#terms": terms[:MOST_TERMS]}
    content["#flags"] = [name for name, kind in table.schema.items() if kind == pl.Boolean]
    for column in table[rows]:
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            bits = EXACT_BITS if column.name in exact else ROUGH_BITS
            content[column.name] = numbers(column, bits)
        else:
            content[column.name] = column.cast(pl.String).to_list()
    return content


def _ranked(table: pl.DataFrame, order: Ints) -> pl.DataFrame:
    """The rows of the features in `order`, with `turn`: 0 for the first that has rows, and on."""
    turns = pl.DataFrame({"feature": order.astype(np.uint32)}).with_row_index("turn")
    joined = table.join(turns, on="feature", maintain_order="left")
    return joined.with_columns(pl.col("turn").rank("dense") - 1)


def _thinned(traces: pl.DataFrame, good: pl.Series, points: float) -> pl.DataFrame:
    """Short of room, rejected features give up injections first, and then good ones."""
    sizes, ranks = traces["place"].list.len().to_numpy(), traces["rank"].to_numpy()
    is_good = good.gather(traces["feature"]).to_numpy()
    if sizes.sum() <= points:
        return traces
    for most in range(int(ranks.max()) + 1, 0, -1):
        kept = ranks < np.where(is_good, max(most, FEWEST_RANKS), FEWEST_RANKS)
        if sizes[kept].sum() <= points:
            break
    return traces.filter(kept)


def _flat(lists: pl.Series) -> Any:
    return lists.explode().drop_nulls().to_numpy()


def _traces(traces: pl.DataFrame, count: int) -> dict[str, Any]:
    kept = traces.filter(pl.col("turn") < count).sort("feature", "rank", "label")
    features = kept.group_by("feature", maintain_order=True).agg(
        pl.col("low", "high").first(), pl.len()
    )
    labels = kept["label"].drop_nulls().unique(maintain_order=True).to_list()
    codes = kept["label"].replace_strict(labels, range(1, len(labels) + 1), default=0)
    place = _flat(kept["place"])
    return {
        "rows": features["feature"].to_numpy(),
        "counts": features["len"].to_numpy(),
        "low": numbers(features["low"], EXACT_BITS),
        "high": numbers(features["high"], EXACT_BITS),
        "labels": [None, *labels],
        "label": codes.cast(pl.UInt32).to_numpy(),
        **{name: kept[name].to_numpy() for name in ("run", "start", "end")},
        "top": size_codes(kept["top"].to_numpy()),
        "sizes": kept["place"].list.len().to_numpy(),
        # Scans come at even steps, so steps compress far better than places. They wrap around.
        "steps": np.diff(place, prepend=np.uint16(0)),
        "level": _flat(kept["level"]),
    }


def _spectra(spectra: pl.DataFrame, count: int) -> dict[str, Any]:
    peaks = (
        spectra.filter(pl.col("turn") < count)
        .select("feature", "level", "scans", "mz", "intensity")
        .explode("mz", "intensity")
        .filter(pl.col("intensity") > 0)
        .filter(pl.col("intensity").rank("ordinal", descending=True).over("feature") <= MOST_PEAKS)
        .sort("feature", "mz")
    )
    by_feature = peaks.group_by("feature", maintain_order=True).agg(
        pl.col("level", "scans").first(), pl.len()
    )
    return {
        "rows": by_feature["feature"].to_numpy(),
        "counts": by_feature["len"].to_numpy(),
        "level": by_feature["level"].to_numpy(),
        "scans": numbers(by_feature["scans"]),
        "mz": peaks["mz"].cast(pl.Float32).to_numpy(),
        "intensity": size_codes(peaks["intensity"].to_numpy()),
    }
