"""Direct-injection FT-MS as the rest of isopair sees it."""

from collections.abc import Callable, Mapping
from typing import Any

from isopair.assays.ftms import tables
from isopair.assays.spec import AssaySpec, TraceReader
from isopair.charts.chapter import Chapter, Source
from isopair.storage.tables import PARSED


def _trace_reader() -> TraceReader:
    from isopair.assays.ftms.traces import read_traces

    return read_traces


def _chapter_writer() -> Callable[[Source], Chapter]:
    from isopair.assays.ftms.chapter.chapter import chapter

    return chapter


def _evidence(feature: Mapping[str, Any]) -> str:
    if None in (feature["presence"], feature["signal"]):
        return ""
    return f"in {feature['presence']:.0%} of scans and at {feature['signal']:.3g}× the noise"


STEPS = ("characterise", "match", "measure", "judge")

FTMS = AssaySpec(
    name="ftms",
    title="FT-MS",
    rows_are="peaks",
    stages=lambda settings: [f"ftms_{step}" for step in STEPS],
    features=tables.FEATURES,
    measurements=tables.MEASUREMENTS,
    runs=tables.RUNS,
    measured=tables.MEASURED,
    notes=tables.NOTES,
    estimates={"ftms_judge": tables.LIST_NOTES},
    area_columns=(
        *("mz", "profile_area", "rsd", "rsd_raw", "scans"),
        *("frequency_sd", "high_fsd", "artefact", "scan_correlated"),
    ),
    trace_reader=_trace_reader,
    remeasurer=None,
    chapter_writer=_chapter_writer,
    trace_inputs=(PARSED, tables.CONSENSUS, tables.SEGMENTS, tables.LOCKS, tables.SCAN_FACTORS),
    chapter_inputs=(tables.FITS, tables.REGIONS, tables.ABUNDANCES, tables.CALIBRANTS),
    centroided=False,
    min_tolerance_ppm=1.0,  # a guess, for a Fourier-transform analyser
    normalisation="median",
    evidence=_evidence,
)
