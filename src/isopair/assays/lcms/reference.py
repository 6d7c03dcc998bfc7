"""A study's calibration, kept with its results so that later batches are measured on its features.

It holds the scales of mass and time, the features, and the drift and warp of each of its files.
Files that a later study shares with it keep those, and so their areas.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import polars as pl

from isopair.assays.lcms.tables import (
    CHANNEL,
    DRIFT,
    INSTRUMENT,
    MASS_ANCHORS,
    PEAKS,
    REFERENCE_FOLDER,
    SCORED_FEATURES,
    TIME_ANCHORS,
    WARPS,
)
from isopair.errors import InputError
from isopair.settings.model import Settings
from isopair.storage.files import atomic
from isopair.storage.folder import StudyFolder
from isopair.storage.table import Table
from isopair.storage.tables import PARSED, PROVENANCE

PARTS = {
    "instrument": INSTRUMENT,
    "mass_anchors": MASS_ANCHORS,
    "time_anchors": TIME_ANCHORS,
    "drift": DRIFT,
    "warps": WARPS,
    "peaks": PEAKS,
    "features": SCORED_FEATURES,
}
FILES = Table("frame_files", 1, {"run": pl.UInt32, "sha256": pl.String})
# Written only by a study that has `Overrides`.
OVERRIDES = Table("frame_overrides", 1, {"precision_ppm": pl.Float64, "floor": pl.Float64})
OVERRIDES_FILE = "overrides.parquet"


class Overrides(NamedTuple):
    """The values that ions are linked with, in place of those measured on each channel."""

    precision_ppm: float | None = None
    floor: float | None = None


def survey_overrides(study: Path, settings: Settings) -> Overrides:
    """The study's own, or else those of its reference study.

    Linking decides which saturated points are repaired. A file keeps its areas in a later study
    only if it is linked there as it was in the reference.
    """
    if not settings.reference.study:
        return Overrides(settings.instrument.precision_ppm, settings.instrument.floor)
    path = study / settings.reference.study / REFERENCE_FOLDER / OVERRIDES_FILE
    return Overrides(*OVERRIDES.read(path).row(0)) if path.is_file() else Overrides()


def save_reference(study: StudyFolder, overrides: Overrides, folder: Path) -> None:
    """Copy the `PARTS` to `folder`, with the SHA-256 by which each run's file is known again."""
    with atomic(folder) as scratch:
        FILES.write(study.read(PARSED).drop_nulls("sha256"), scratch / "files.parquet")
        for name, table in PARTS.items():
            table.write(study.read(table), scratch / f"{name}.parquet")
        if any(overrides):
            OVERRIDES.write(pl.DataFrame([overrides._asdict()]), scratch / OVERRIDES_FILE)


@dataclass(frozen=True)
class Reference:
    study: Path
    later_files: pl.DataFrame = field(default_factory=FILES.empty)
    """The `run` and `sha256` of the study that is measured on this one."""

    def read(self, name: str) -> pl.DataFrame:
        if not (self.study / REFERENCE_FOLDER).is_dir() or not (self.study / PROVENANCE).is_file():
            fix = "Let `reference.study` name the folder of a finished LC-MS study."
            raise InputError(self.study, "it holds no complete LC-MS results", fix)
        return {**PARTS, "files": FILES}[name].read(
            self.study / REFERENCE_FOLDER / f"{name}.parquet"
        )

    def adopt(self, channels: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The reference's instrument, and the channels with those of another polarity set aside."""
        instrument = self.read("instrument")
        shared = pl.col("polarity").is_in(instrument["polarity"].to_list())
        other = pl.lit("another polarity than the reference study")
        channels = channels.with_columns(status=pl.when(shared).then("status").otherwise(other))
        return instrument.join(channels.filter(status="ok"), on="polarity", how="semi"), channels

    def of_shared_files(self, name: str) -> pl.DataFrame:
        """The rows of `drift` or `warps` for the later study's files, by their `run` there."""
        files = self.read("files").unique("sha256", keep="first", maintain_order=True)
        rows = self.read(name).join(files, on="run").drop("run")
        return rows.join(self.later_files.select("run", "sha256"), on="sha256")

    def restore(self, name: str, measured: pl.DataFrame) -> pl.DataFrame:
        """`drift` or `warps`, with the reference's own rows for the files that it had."""
        earlier = self.of_shared_files(name).join(measured, on=CHANNEL, how="semi")
        new = measured.join(earlier, on=CHANNEL, how="anti")
        return PARTS[name].concat([earlier, new]).sort("polarity", "run")


def named_reference(study: StudyFolder, name: str | None) -> Reference | None:
    """The study that `reference.study` names, if it names one."""
    return Reference(study.root / name, study.read(PARSED)) if name else None
