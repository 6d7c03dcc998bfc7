"""Taking areas again between drawn bounds, each assay with its own integrator."""

from collections.abc import Sequence

import polars as pl

from isopair.analysis.decisions.apply import KEY, as_table, new_bounds
from isopair.analysis.decisions.match import Matcher
from isopair.analysis.decisions.tables import BOUNDS, read_decisions
from isopair.assays.spec import AssaySpec
from isopair.settings.model import Settings
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import REMEASURED


def remeasure_drawn(
    study: StudyFolder, matcher: Matcher, runs: Sequence[int], settings: Settings, threads: int
) -> pl.DataFrame:
    """Integrate these runs again between the bounds that were drawn in review.

    Takes the study's table of bounds and the assay's measurements. Gives `REMEASURED`: by `feature`
    and `run`, the `area` in intensity x seconds, `height`, and `rt` with its bounds in seconds.
    """
    drawn = as_table(matcher.place(read_decisions(study.root, BOUNDS)).decisions)
    bounds = new_bounds(study.scan(matcher.assay.measurements), drawn)
    of_runs = bounds.filter(pl.col("run").is_in(runs))
    return take_again(study, matcher.assay, of_runs, settings, threads)


def take_again(
    study: StudyFolder, assay: AssaySpec, bounds: pl.DataFrame, settings: Settings, threads: int = 1
) -> pl.DataFrame:
    """`REMEASURED` rows for those of `apply.new_bounds`."""
    if assay.remeasurer is None or bounds.is_empty():
        return REMEASURED.empty()
    drawn = bounds.select(*KEY, "alone", rt_start="start", rt_end="end")
    parts = assay.remeasurer()(study, bounds.drop("alone"), settings, threads)
    return REMEASURED.concat(part.join(drawn, on=KEY) for part in parts).sort(KEY)
