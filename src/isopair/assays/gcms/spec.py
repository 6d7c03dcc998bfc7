"""GC-MS as the rest of isopair sees it."""

from collections.abc import Callable, Mapping
from typing import Any

from isopair.assays.gcms import tables
from isopair.assays.spec import AssaySpec, Remeasurer, TraceReader
from isopair.charts.chapter import Chapter, Source
from isopair.storage.tables import PARSED


def _trace_reader() -> TraceReader:
    from isopair.assays.gcms.traces import read_traces

    return read_traces


def _remeasurer() -> Remeasurer:
    from isopair.assays.gcms.measure.remeasure import remeasure

    return remeasure


def _chapter_writer() -> Callable[[Source], Chapter]:
    from isopair.assays.gcms.chapter.chapter import chapter

    return chapter


def _evidence(feature: Mapping[str, Any]) -> str:
    if feature.get("snr") is None:
        return ""
    text = f"with {feature['ions']} ions that elute together at {feature['snr']:.3g}× the noise"
    if feature.get("caution"):
        text += f". Caution, in {feature['cautioned']} of them: {feature['caution']}"
    return text


STEPS = ("instrument", "deconvolve", "align", "quantify", "identify")

GCMS = AssaySpec(
    name="gcms",
    title="GC-MS",
    rows_are="components",
    stages=lambda settings: [f"gcms_{step}" for step in STEPS],
    features=tables.FEATURES,
    measurements=tables.MEASUREMENTS,
    runs=tables.RUNS,
    measured=tables.MEASURED,
    notes=tables.NOTES,
    spectra=tables.SPECTRA,
    area_columns=("rt_start", "rt_end", "caution"),
    trace_reader=_trace_reader,
    remeasurer=_remeasurer,
    chapter_writer=_chapter_writer,
    trace_inputs=(
        PARSED,
        tables.INSTRUMENT,
        tables.COMPONENTS,
        tables.WARPS,
        tables.ANALYTES,
        tables.MEMBERS,
        tables.MEASUREMENTS,
    ),
    chapter_inputs=(tables.MATCHES, tables.LADDER),
    evidence=_evidence,
)
