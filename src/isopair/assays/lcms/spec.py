"""Untargeted LC-MS as the rest of isopair sees it."""

from collections.abc import Callable

from isopair.assays.lcms import tables
from isopair.assays.lcms.annotate.tables import ALL_NOTES, MS2_SPECTRA, NAMED_FEATURES
from isopair.assays.lcms.score.tables import DECOY_NOTES
from isopair.assays.spec import AssaySpec, Remeasurer, TraceReader
from isopair.charts.chapter import Chapter, Source
from isopair.settings.model import Settings


def _trace_reader() -> TraceReader:
    from isopair.assays.lcms.traces import read_traces

    return read_traces


def _remeasurer() -> Remeasurer:
    from isopair.assays.lcms.measure.remeasure import remeasure

    return remeasure


def _chapter_writer() -> Callable[[Source], Chapter]:
    from isopair.assays.lcms.chapter import chapter

    return chapter


def _stages(settings: Settings) -> list[str]:
    if settings.method == "published":
        steps = ("isolock", "merge", "credential", "slice", "align", "quantify")
        features = [*(f"published_{step}" for step in steps), "quality"]
    else:
        features = ["isolock", "align", "merge", "credential"]
        if settings.reference.study:
            features += ["adopt", "quantify"]
        else:
            adap = ["adap"] if settings.peaks.detector == "adap" else []
            features += ["pool", *adap, "peaks", "quantify", "quality"]
    last = ["diagnose", "compounds", "fragments", "formulas", "names"]
    # Decoys go through the default detection, so they say nothing of features from any other.
    decoys = ["decoys"] if "peaks" in features and "adap" not in features else []
    return ["survey", "instrument", *features, *last, *decoys]


LCMS = AssaySpec(
    name="lcms",
    title="LC-MS",
    rows_are="features",
    stages=_stages,
    features=NAMED_FEATURES,
    measurements=tables.MEASUREMENTS,
    runs=tables.RUNS,
    measured=tables.MEASURED,
    notes=ALL_NOTES,
    estimates={"decoys": DECOY_NOTES},
    spectra=MS2_SPECTRA,
    area_columns=("rt_start", "rt_end", "overlap", "uncertain", "cut_off"),
    trace_reader=_trace_reader,
    remeasurer=_remeasurer,
    chapter_writer=_chapter_writer,
    trace_inputs=(*tables.CALIBRATION, tables.PEAKS, tables.MEASUREMENTS),
    chapter_inputs=(tables.FUNNEL,),
    min_tolerance_ppm=5.0,  # a guess, for a well calibrated Orbitrap or TOF
    annotated=True,
    reads_ms2=True,
    models={"quality.model": "config/quality_model.json"},
)
