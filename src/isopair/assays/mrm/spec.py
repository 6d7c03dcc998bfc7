"""Targeted MRM as the rest of isopair sees it."""

from collections.abc import Callable

from isopair.assays.mrm import tables
from isopair.assays.spec import AssaySpec, Remeasurer, TraceReader
from isopair.charts.chapter import Chapter, Source
from isopair.storage.tables import PARSED


def _trace_reader() -> TraceReader:
    from isopair.assays.mrm.traces import read_traces

    return read_traces


def _remeasurer() -> Remeasurer:
    from isopair.assays.mrm.measure.remeasure import remeasure

    return remeasure


def _chapter_writer() -> Callable[[Source], Chapter]:
    from isopair.assays.mrm.chapter import chapter

    return chapter


STEPS = ("transitions", "candidates", "align", "prototype", "quantify", "accept", "calibrate")

MRM = AssaySpec(
    name="mrm",
    title="MRM",
    rows_are="targets",
    stages=lambda settings: [f"mrm_{step}" for step in STEPS],
    features=tables.FEATURES,
    measurements=tables.VERDICTS,
    quantities=tables.QUANTITIES,
    runs=tables.RUNS,
    measured=tables.MEASURED,
    notes=tables.NOTES,
    area_columns=(
        *("reason", "confidence", "rt_start", "rt_end", "shift", "signal_to_noise"),
        *("qualifier_ratio", "ratio", "height_ratio", "concentration", "accuracy", "range"),
        "caution",
    ),
    trace_reader=_trace_reader,
    remeasurer=_remeasurer,
    chapter_writer=_chapter_writer,
    trace_inputs=(PARSED, tables.TRANSITIONS, tables.PROTOTYPES, tables.VERDICTS),
    chapter_inputs=(tables.SHIFTS, tables.MISSING, tables.CURVES),
    targeted=True,
    models={"mrm.pick_model": "config/pick_model.json", "accept.model": "config/accept_model.json"},
)
