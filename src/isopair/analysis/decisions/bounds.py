"""Taking areas again between drawn bounds, each assay with its own integrator."""

from importlib import import_module
from pathlib import Path

import polars as pl

from isopair.analysis.decisions.apply import KEY, REMEASURED
from isopair.analysis.decisions.tables import CHROMATOGRAPHIC
from isopair.settings.model import Settings


def take_again(
    study: Path, bounds: pl.DataFrame, settings: Settings, threads: int = 1
) -> pl.DataFrame:
    """`REMEASURED` rows for those of `apply.new_bounds`."""
    if settings.assay not in CHROMATOGRAPHIC or bounds.is_empty():
        return REMEASURED.empty()
    remeasure = import_module(f"isopair.assays.{settings.assay}.measure.remeasure").remeasure
    drawn = bounds.select(*KEY, "alone", rt_start="start", rt_end="end")
    parts = remeasure(study, bounds.drop("alone"), settings, threads)
    return REMEASURED.concat(part.join(drawn, on=KEY) for part in parts).sort(KEY)
