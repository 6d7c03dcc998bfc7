"""Applying decisions to an assay's features and measurements. What they change is `manual`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from isopair.analysis.decisions.match import OVERRIDDEN, Matcher, Place, Placed
from isopair.analysis.decisions.renamed import without_old_names
from isopair.analysis.decisions.tables import (
    AMBIGUOUS,
    BAD,
    BOUNDS,
    GOOD,
    LABELS,
    Decision,
    read_decisions,
)
from isopair.analysis.notes import Notes
from isopair.assays.spec import AssaySpec
from isopair.storage.blocks import Measurements

KEY = ["feature", "run"]
REJECTED = "rejected in review"
VALUES = {"label": pl.String, "name": pl.String, "start": pl.Float64, "end": pl.Float64}
# How much later a run's peak comes than the feature's median one, where times are not aligned.
SHIFT = (pl.col("shift") - pl.col("shift").median().over("feature")).fill_null(0)

Reader = Callable[..., pl.DataFrame]
"""Takes features and runs, and any options of the assay's `TraceReader`."""


def apply_decisions(
    study: Path, matcher: Matcher, remeasured: pl.DataFrame
) -> tuple["Review", pl.DataFrame]:
    """Match the study's labels and bounds to its features, by polarity, m/z and time in seconds.

    `remeasured` has the areas between drawn bounds. Gives the `Review`, which rewrites the
    measurements and the features, and notes that name each row that had no effect.
    """
    placed = {name: matcher.place(read_decisions(study, name)) for name in (LABELS, BOUNDS)}
    review = Review(placed[LABELS], placed[BOUNDS], remeasured, matcher.assay)
    return review, review_notes(placed, remeasured)


def as_table(decisions: Mapping[Place, Decision]) -> pl.DataFrame:
    """A row for each place; `run` is null for a whole feature."""
    rows = [
        (*place, one.label or None, one.name or None, one.start, one.end)
        for place, one in decisions.items()
    ]
    return pl.DataFrame(rows, dict.fromkeys(KEY, pl.UInt32) | VALUES, orient="row")


def _beside(cells: pl.DataFrame, decided: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """With each of `columns` twice: as decided for the injection, and as `all_<name>`."""
    in_run = decided.drop_nulls("run").select(*KEY, *columns)
    whole = decided.filter(pl.col("run").is_null())
    whole = whole.select("feature", pl.col(columns).name.prefix("all_"))
    joined = cells.join(in_run, on=KEY, how="left", maintain_order="left")
    return joined.join(whole, on="feature", how="left", maintain_order="left")


def new_bounds(measurements: pl.LazyFrame, bounds: pl.DataFrame) -> pl.DataFrame:
    """The measurements to take again, with their `start` and `end` on their trace's time scale.

    A feature's bounds move by each run's `SHIFT`, so `measurements` must hold every run.
    """
    wanted = pl.col("feature").is_in(bounds["feature"].unique().to_list())
    cells = measurements.filter(wanted, pl.col("area").is_not_null()).collect()
    shift = SHIFT if "shift" in cells else pl.lit(0.0)
    moved = {side: pl.coalesce(side, pl.col(f"all_{side}") + shift) for side in ("start", "end")}
    table = _beside(cells, bounds, "start", "end")
    table = table.select(*KEY, "rt", alone=pl.col("start").is_not_null(), **moved)
    return table.drop_nulls("start").sort(KEY)


def with_yielded_shares(remeasured: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    """Each area with the signal that neighbours which are labelled Bad have between its bounds."""
    bad = labels.filter(pl.col("run").is_null(), label=BAD)["feature"].to_list()
    part = pl.element().struct
    yielded = pl.col("neighbours").list.filter(part.field("feature").is_in(bad))
    return remeasured.with_columns(
        area=pl.col("area") + yielded.list.eval(part.field("area")).list.sum().fill_null(0),
        height=pl.max_horizontal("height", yielded.list.eval(part.field("height")).list.max()),
    ).drop("neighbours")


class Review:
    """Read `measurements` first, since `features` marks those whose measurements changed."""

    def __init__(
        self, labels: Placed, bounds: Placed, remeasured: pl.DataFrame, assay: AssaySpec
    ) -> None:
        self.labels, self.bounds = as_table(labels.decisions), as_table(bounds.decisions)
        self.remeasured = with_yielded_shares(remeasured, self.labels).drop_nulls("area")
        self.targeted = assay.targeted
        self._touched: set[int] = set()
        self._reported: dict[int, int] = {}

    def measurements(self, measurements: Measurements) -> Iterator[pl.DataFrame]:
        for block in list(measurements.blocks()) or [range(0)]:
            cells = self._decide(measurements.rows(block).sort(KEY))
            changed = cells.group_by("feature").agg(pl.col("manual").any(), pl.sum("detected"))
            changed = changed.filter("manual")
            self._touched.update(changed["feature"])
            self._reported.update(changed.select("feature", "detected").iter_rows())
            yield cells

    def _decide(self, cells: pl.DataFrame) -> pl.DataFrame:
        measured = self.remeasured.drop(*KEY, "alone").columns
        new = self.remeasured.rename({name: f"new_{name}" for name in measured})
        table = _beside(cells, self.labels, "label")
        table = table.join(new, on=KEY, how="left", maintain_order="left")
        # Drawing one injection's bounds says that it has a peak there. A bad target has none.
        detected = (
            pl.when(pl.col("label").is_in([GOOD, BAD]))
            .then((pl.col("label") == GOOD) & pl.col("area").is_not_null())
            .when("alone")
            .then(pl.col("new_area") > 0)
            .when((pl.col("all_label") == BAD) & self.targeted)
            .then(False)
            .otherwise("detected")
        )
        flipped, again = detected != pl.col("detected"), pl.col("new_area").is_not_null()
        changes = {
            name: pl.when(again).then(f"new_{name}").otherwise(name).cast(cells[name].dtype)
            for name in measured
            if name in cells
        }
        if "reason" in cells:
            reason = pl.when(~detected).then(pl.lit(REJECTED))
            changes["reason"] = pl.when(flipped).then(reason).otherwise("reason")
        manual = (flipped | again).fill_null(False)
        table = table.with_columns(**changes, detected=detected, manual=manual)
        return table.select(*cells.columns, "manual")

    def features(self, features: pl.DataFrame) -> pl.DataFrame:
        row = pl.int_range(pl.len(), dtype=pl.UInt32)

        def said(decided: pl.DataFrame, column: str) -> pl.Expr:
            whole = decided.filter(pl.col("run").is_null())
            return row.replace_strict(
                whole["feature"], whole[column], default=None, return_dtype=VALUES[column]
            )

        label, table = said(self.labels, "label"), features
        table = table.with_columns(pl.col(OVERRIDDEN).name.suffix("_automatic"), label=label)
        if self.targeted and self._reported:
            table = self._recount(table, row)
        table = table.with_columns(
            good=pl.when(label != AMBIGUOUS).then(label == GOOD).otherwise("good"),
            # A target's name belongs to the transition list.
            name="name" if self.targeted else pl.coalesce(said(self.labels, "name"), "name"),
        )
        if table["rt"].count():
            table = table.with_columns(
                rt_start=pl.coalesce(said(self.bounds, "start"), "rt_start"),
                rt_end=pl.coalesce(said(self.bounds, "end"), "rt_end"),
            )
        changed = (pl.col(name).ne_missing(pl.col(f"{name}_automatic")) for name in OVERRIDDEN)
        manual = pl.any_horizontal(*changed, row.is_in(self._touched))
        return without_old_names(table).with_columns(manual=manual)

    def _recount(self, table: pl.DataFrame, row: pl.Expr) -> pl.DataFrame:
        """A target turns good if the review adds a peak to it, and bad if it has none left."""
        now = row.replace_strict(self._reported, default=pl.col("reported"))
        good = (now > 0) & (pl.col("good") | (now > pl.col("reported")))
        return table.with_columns(good=good, reported=now.cast(table["reported"].dtype))


def review_notes(placed: Mapping[str, Placed], remeasured: pl.DataFrame) -> pl.DataFrame:
    """`placed` is by file. Each row that had no effect gets a warning of its own."""
    notes, measured = Notes(), set(remeasured.drop_nulls("area").select(KEY).iter_rows())
    features = {feature for feature, _ in measured}
    for file, rows in placed.items():
        idle = [
            (one, "has no trace to integrate between its bounds")
            for (feature, run), one in rows.decisions.items()
            if one.start is not None
            and not (feature in features if run is None else (feature, run) in measured)
        ]
        for one, reason in sorted([*rows.unmatched, *idle], key=lambda pair: pair[0].line):
            text = f"Row {one.line} of {file} ({one}) {reason}, and was not applied."
            notes.warn(text + rows.advice(one))
        applied = {one.line for one in rows.decisions.values()} - {one.line for one, _ in idle}
        if applied:
            notes.say(f"Decisions applied from {file}: {len(applied):,}.")
    return notes.table()


def with_manual_bounds(read: Reader, measurements: pl.LazyFrame) -> Reader:
    """A reader of an assay's `TRACES` that gives the bounds of the reviewed `measurements`."""
    if not {"manual", "rt_start"} <= set(measurements.collect_schema()):
        return read
    drawn = measurements.filter("manual").select(*KEY, "rt_start", "rt_end").collect()

    def reviewed(features: Sequence[int], runs: Sequence[int], **options: int) -> pl.DataFrame:
        table = read(features, runs, **options)
        table = table.join(drawn, on=KEY, how="left", maintain_order="left")
        bounds = {side: pl.coalesce(f"rt_{side}", side) for side in ("start", "end")}
        return table.with_columns(**bounds).drop("rt_start", "rt_end")

    return reviewed
