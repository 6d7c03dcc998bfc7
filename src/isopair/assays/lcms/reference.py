"""A study's frame, kept with its results so that later batches are measured on its features.

It holds the scales of mass and time, the features, and where each of its own files was placed.
Files that a later study shares with it keep that place, and so their areas.
"""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from isopair.assays.lcms.tables import (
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
CHANNEL = ["run", "polarity"]


def save_reference(study: StudyFolder) -> None:
    with atomic(study.root / REFERENCE_FOLDER) as scratch:
        FILES.write(study.read(PARSED).drop_nulls("sha256"), scratch / "files.parquet")
        for name, table in PARTS.items():
            table.write(study.read(table), scratch / f"{name}.parquet")


@dataclass(frozen=True)
class Reference:
    study: Path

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

    def restore(self, name: str, measured: pl.DataFrame, parsed: pl.DataFrame) -> pl.DataFrame:
        """`drift` or `warps`, with the reference's own rows for the files that it had."""
        files = self.read("files").unique("sha256", keep="first", maintain_order=True)
        earlier = (
            self.read(name)
            .join(files, on="run")
            .drop("run")
            .join(parsed.select("run", "sha256"), on="sha256")
            .join(measured, on=CHANNEL, how="semi")
        )
        new = measured.join(earlier, on=CHANNEL, how="anti")
        return PARTS[name].concat([earlier, new]).sort("polarity", "run")


def named_reference(study: Path, name: str | None) -> Reference | None:
    return Reference(study / name) if name else None
