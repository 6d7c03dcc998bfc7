"""Another tool's table as the rest of isopair sees it."""

from collections.abc import Callable

from isopair.assays.spec import AssaySpec, TraceReader
from isopair.assays.table import tables
from isopair.charts.chapter import Chapter, Source
from isopair.storage.tables import PARSED, TRACES


def _trace_reader() -> TraceReader:
    return lambda study, features, runs, threads=1: TRACES.empty()


def _chapter_writer() -> Callable[[Source], Chapter]:
    from isopair.assays.table.chapter import chapter

    return chapter


TABLE = AssaySpec(
    name="table",
    title="Feature table",
    rows_are="features",
    stages=lambda settings: ["read_table"],
    features=tables.FEATURES,
    measurements=tables.MEASUREMENTS,
    runs=tables.RUNS,
    measured=tables.MEASURED,
    notes=tables.NOTES,
    spectra=tables.SPECTRA,
    area_columns=(),
    trace_reader=_trace_reader,
    remeasurer=None,
    chapter_writer=_chapter_writer,
    trace_inputs=(PARSED,),
    reads_raw=False,
)
