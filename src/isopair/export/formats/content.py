"""What every export starts from: the features of use, the samples and their areas."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from isopair.analysis.selection import of_use
from isopair.arrays import Floats
from isopair.assays.spec import AssaySpec
from isopair.errors import InputError
from isopair.export.tables import measured_samples
from isopair.export.wide import wide_blocks
from isopair.settings.exports import Exports
from isopair.sheet import factor_numbers
from isopair.sheet.factors import is_no_level
from isopair.storage.blocks import blocks
from isopair.storage.tables import SAMPLES
from isopair.usertables import is_missing, key
from isopair.usertables.polarity import POLARITY_NAMES

# Columns that only some assays have. The others' exports see them as null.
ION_COLUMNS = {
    "isotope": pl.Int64,
    "monoisotopic_id": pl.String,
    "charge": pl.Int64,
    "adduct": pl.String,
    "compound_id": pl.String,
    "representative": pl.Boolean,
    "neutral_mass": pl.Float64,
    "formula": pl.String,
    "confidence": pl.Float64,
}
GROUP_HEADINGS = ("group", "class", "samplegroup", "sampleclass", "condition", "treatment")
CLASS_OF_TYPE = {"qc": "QC", "blank": "Blank", "standard": "Standard"}


class NotExported(Exception):
    """Why a format cannot hold this study."""


@dataclass(frozen=True)
class Export:
    features: pl.DataFrame
    areas: pl.LazyFrame
    """By feature, then by sample."""
    injections: pl.DataFrame
    spectra: pl.DataFrame
    assay: AssaySpec
    settings: Exports
    study: Path

    @cached_property
    def ions(self) -> pl.DataFrame:
        """Every feature, with `number`, its row counted from 1, which serves as a numeric ID."""
        return self.features.with_columns(
            *(
                self.features.get_column(name, default=pl.repeat(None, size, eager=True))
                .cast(kind, strict=False)
                .alias(name)
                for name, kind in ION_COLUMNS.items()
                for size in [len(self.features)]
            ),
            number=pl.int_range(1, pl.len() + 1),
        ).with_columns(pl.col("charge").abs().replace(0, None).fill_null(1))

    @cached_property
    def kept(self) -> pl.DataFrame:
        """The rows of `ions` that table.tsv has."""
        return self.ions.filter(of_use(self.ions, self.assay))

    @cached_property
    def names(self) -> pl.Series:
        return measured_samples(self.injections)

    @cached_property
    def samples(self) -> pl.DataFrame:
        """A row for each column of areas, from the sample's first usable injection."""
        return self.first_injections(self.injections)

    def first_injections(self, injections: pl.DataFrame) -> pl.DataFrame:
        ranked = injections.sort(pl.col("status") != "ok", "run")
        firsts = ranked.unique("sample", keep="first")
        return self.names.to_frame().join(firsts, on="sample", maintain_order="left")

    @cached_property
    def factors(self) -> list[str]:
        return [name for name in self.injections.columns if name not in SAMPLES.columns]

    @cached_property
    def group(self) -> str | None:
        """The factor that gives the classes."""
        if asked := self.settings.group:
            known = [*self.factors, "batch"]
            if found := [name for name in known if key(name) == key(asked)]:
                return asked if asked in found else found[0]
            cause = f"the sample sheet has no column {asked!r}"
            raise InputError("exports.group", cause, f"Choose one of: {', '.join(known)}.")
        studied = self.samples.filter(type="sample")
        named = (name for word in GROUP_HEADINGS for name in self.factors if key(name) == word)
        categories = (name for name in self.factors if _is_category(studied[name]))
        return next(named, None) or next(categories, None)

    @cached_property
    def classes(self) -> list[str | None]:
        """By sample: its type, or else its group. None for a failed one, or one with no group."""
        groups = self.samples[self.group].to_list() if self.group else [None] * len(self.samples)
        groups = [None if is_no_level(group) else group for group in groups]
        rows = zip(self.samples["type"], self.samples["status"], groups, strict=True)
        return [CLASS_OF_TYPE.get(kind, group) if ok == "ok" else None for kind, ok, group in rows]

    @cached_property
    def is_corrected(self) -> bool:
        differs = (pl.col("area_corrected") != pl.col("area")).any()
        return self.areas.select(differs).collect(engine="streaming").item()

    @property
    def column(self) -> str:
        wanted = self.settings.areas == "corrected"
        return "area_corrected" if wanted and self.is_corrected else "area"

    def check_size(self) -> None:
        if len(self.kept) * len(self.names) > self.settings.max_values:
            raise NotExported(
                f"{len(self.kept):,} features x {len(self.names):,} samples exceed "
                f"exports.max_values ({self.settings.max_values:,}); raise it, or use table.tsv"
            )

    def blocks(self, column: str | None = None) -> Iterator[tuple[pl.DataFrame, Floats]]:
        """Rows of `kept`, with their values by sample; NaN for none."""
        found = wide_blocks(
            self.ions, self.areas, len(self.names), self.assay, column or self.column
        )
        return ((rows, matrix) for rows, matrix in found if len(rows))

    @cached_property
    def mean_areas(self) -> Floats:
        """Each feature's mean over the usable samples that are not blanks, or else over all."""
        usable = ((self.samples["status"] == "ok") & (self.samples["type"] != "blank")).to_numpy()
        width, means = len(self.names), np.zeros(len(self.features))
        for block in blocks(len(self.features), width):
            rows = self.areas.slice(block.start * width, len(block) * width).select("area")
            matrix = rows.collect().to_series().to_numpy().reshape(len(block), width)
            matrix = matrix[:, usable] if usable.any() else matrix
            seen = np.maximum(np.isfinite(matrix).sum(axis=1), 1)
            means[block.start : block.stop] = np.nansum(matrix, axis=1) / seen
        return means

    def by_polarity(self) -> dict[str, str]:
        """Each polarity, and the suffix of its files; there is none if it is the only one."""
        signs = sorted(self.kept["polarity"].drop_nulls().unique()) or ["+"]
        return {sign: f"_{POLARITY_NAMES[sign]}" if len(signs) > 1 else "" for sign in signs}


def _is_category(values: pl.Series) -> bool:
    given = [value for value in values if not is_missing(value)]
    return 1 < len(set(given)) <= len(given) / 2 and factor_numbers(given) is None
