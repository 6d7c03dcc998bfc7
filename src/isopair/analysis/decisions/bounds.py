"""Taking areas again between drawn bounds, each assay with its own integrator."""

import polars as pl

from isopair.analysis.decisions.apply import KEY
from isopair.assays.spec import AssaySpec
from isopair.settings.model import Settings
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import REMEASURED


def take_again(
    study: StudyFolder, assay: AssaySpec, bounds: pl.DataFrame, settings: Settings, threads: int = 1
) -> pl.DataFrame:
    """`REMEASURED` rows for those of `apply.new_bounds`."""
    if assay.remeasurer is None or bounds.is_empty():
        return REMEASURED.empty()
    drawn = bounds.select(*KEY, "alone", rt_start="start", rt_end="end")
    parts = assay.remeasurer()(study, bounds.drop("alone"), settings, threads)
    return REMEASURED.concat(part.join(drawn, on=KEY) for part in parts).sort(KEY)
