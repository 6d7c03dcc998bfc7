"""What every export starts from: the features of use, the samples and their areas."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from isopair.analysis.decisions.renamed import without_old_names
from isopair.analysis.selection import of_use
from isopair.arrays import Floats
from isopair.assays.spec import AssaySpec
from isopair.export.formats.classes import class_column
from isopair.export.molecules import true_neutral_mass
from isopair.export.tables import measured_samples
from isopair.export.wide import wide_blocks
from isopair.settings.exports import Exports
from isopair.sheet.factors import is_no_level
from isopair.storage.blocks import blocks
from isopair.storage.results import Results
from isopair.storage.tables import PARSED, SAMPLES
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
    "mz_calibrated": pl.Float64,
    "fragment_of": pl.String,
    **dict.fromkeys(("inchikey", "library_id", "name_evidence", "name_ppm_against"), pl.String),
    **dict.fromkeys(("name_ppm", "name_similarity"), pl.Float64),
}
CLASS_OF_TYPE = {
    "qc": "QC",
    "diluted QC": "Diluted QC",
    "conditioning QC": "Conditioning QC",
    "blank": "Blank",
    "standard": "Standard",
}


class NotExported(Exception):
    """Why a format cannot hold this study."""


@dataclass(frozen=True)
class NameSource:
    """A list or library that names were taken from."""

    title: str
    uri: str
    version: str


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
    formula: str | None = None
    """That of the statistical model."""
    name_sources: Mapping[str, NameSource] = field(default_factory=dict)
    """By kind: "list" or "library"."""
    parsed: pl.DataFrame = field(default_factory=PARSED.empty)
    qc_roles: Mapping[int, str] = field(default_factory=dict)
    """By run, for the QCs that are no repeats of the others: "diluted" or "conditioning"."""
    results: Results | None = None
    """For the workbook's sheets of compounds and tests."""

    @cached_property
    def ions(self) -> pl.DataFrame:
        """Every feature, with `number`, its row counted from 1, which serves as a numeric ID.

        `best_mz` and `best_mass`, the neutral one, are on the true mass scale where that is known.
        """
        features = without_old_names(self.features)
        ions = features.with_columns(
            *(
                features.get_column(name, default=pl.repeat(None, len(features), eager=True))
                .cast(kind, strict=False)
                .alias(name)
                for name, kind in ION_COLUMNS.items()
            ),
            number=pl.int_range(1, pl.len() + 1),
        ).with_columns(pl.col("charge").abs().replace(0, None).fill_null(1))
        best_mz = pl.coalesce("mz_calibrated", "mz")
        return ions.with_columns(best_mz=best_mz, best_mass=true_neutral_mass(ions))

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
        """A QC with a role gets a type of its own, so that no receiver fits drift to it."""
        types = {run: f"{role} QC" for run, role in self.qc_roles.items()}
        special = pl.col("run").replace_strict(types, default=None, return_dtype=pl.String)
        ranked = injections.sort(pl.col("status") != "ok", special.is_not_null(), "run")
        ranked = ranked.with_columns(type=pl.coalesce(special, "type"))
        firsts = ranked.unique("sample", keep="first")
        return self.names.to_frame().join(firsts, on="sample", maintain_order="left")

    @cached_property
    def factors(self) -> list[str]:
        return [name for name in self.injections.columns if name not in SAMPLES.columns]

    @cached_property
    def group(self) -> str | None:
        """The factor that gives the classes."""
        studied = self.samples.filter(type="sample").select(*self.factors, "batch", "order")
        return class_column(studied, self.settings.group, self.formula)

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

    def blocks_of(
        self, rows: pl.DataFrame, numbers: pl.Series
    ) -> Iterator[tuple[pl.DataFrame, Floats]]:
        """`rows`, which describe the kept features of these rising `numbers`, with their values."""
        done = 0
        for block, matrix in self.blocks():
            wanted = matrix[block["number"].is_in(numbers.implode()).to_numpy()]
            if len(wanted):
                yield rows.slice(done, len(wanted)), wanted
            done += len(wanted)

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

    def by_polarity(self) -> dict[str | None, str]:
        """Each polarity, and the suffix of its files; there is none if it is the only one.

        None is the polarity of features whose table did not give one.
        """
        signs = self.kept["polarity"].unique().sort(nulls_last=True).to_list() or [None]
        names = {sign: POLARITY_NAMES.get(sign, "unknown") for sign in signs}
        return {sign: f"_{name}" if len(signs) > 1 else "" for sign, name in names.items()}

    def of_polarity(self, sign: str | None) -> pl.DataFrame:
        """The injections that can have shown ions of this polarity."""
        has_it = pl.col("polarities").str.contains(sign or "", literal=True)
        return self.injections.filter(has_it.fill_null(True))

    def uri(self, file: str) -> str:
        return Path(os.path.normpath(self.study.resolve() / file)).as_uri()
