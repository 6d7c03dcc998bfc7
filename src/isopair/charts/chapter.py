"""What an assay hands to the report: figures, tables, and its sentences for the methods.

All text is plain, and is escaped where it is shown. A chapter leaves out what it has no data for,
so it must cope with no features, one injection, or only blanks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from isopair.settings.model import Settings
from isopair.storage.folder import StudyFolder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Source:
    """What a chapter may read. It is drawn before the statistics, and does not rerun with them."""

    study: StudyFolder
    """It gives the `trace_inputs` and `chapter_inputs` of the `AssaySpec`."""
    settings: Settings
    """`assay`, `method`, `quality`, and the sections that name this assay in their `assays`."""
    features: pl.DataFrame
    """Its rows are what `feature` numbers."""
    measurements: pl.LazyFrame
    samples: pl.DataFrame
    """The `SAMPLES` table in the order of `run`, and `position`, the place in the run order."""


@dataclass(frozen=True)
class Chart:
    name: str
    """In snake case. The figure is also saved as `results/figures/<name>.svg`."""
    title: str
    caption: str
    figure: "Figure"
    """From `plots.canvas`. Each pair of axes costs about 0.1 s, so draw few."""


@dataclass(frozen=True)
class Listing:
    """A sortable table. Column names are its headings; round the numbers beforehand."""

    title: str
    caption: str
    rows: pl.DataFrame


@dataclass(frozen=True)
class Chapter:
    title: str
    """A word or two, for the navigation."""
    parts: Sequence[Chart | Listing]
    methods: str
    """The sentences of a paper's methods that lead from the raw files to the areas.

    They cite works as `report/references.py` names them.
    """
