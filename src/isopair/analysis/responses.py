"""What is tested of each feature, as matrices of features by samples.

That is its corrected area; or, for a target, its concentration or its ratio to its standard.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from isopair.analysis.absence import Gaps
from isopair.analysis.notes import Notes
from isopair.analysis.selection import of_use
from isopair.arrays import Flags, Floats, Ints
from isopair.assays.spec import AssaySpec
from isopair.prose import counted, listed
from isopair.settings.stats import Stats
from isopair.storage.blocks import blocks
from isopair.storage.corrections import CORRECTION_RUNS

# The columns of the areas that can be tested, with their names in a sentence. The last that a
# feature has in any sample is taken.
RESPONSES = {
    "area_corrected": "areas",
    "ratio": "ratios to their standards",
    "concentration": "concentrations",
}


@dataclass(frozen=True)
class Tables:
    """A study's common tables."""

    features: pl.DataFrame
    samples: pl.DataFrame
    areas: pl.LazyFrame
    corrections: pl.DataFrame
    """The `CORRECTION_SUMMARY`."""
    assay: AssaySpec
    threshold: float
    """The `quality` from which a feature is good."""
    runs: pl.DataFrame = field(default_factory=CORRECTION_RUNS.empty)
    """The `CORRECTION_RUNS`."""
    gaps_unknown: bool = False
    """Whether a table's empty cell says nothing of the amount, as `table.gaps: unknown` has it."""

    @cached_property
    def standards(self) -> Flags:
        """The internal standards among a list of targets."""
        if self.assay.targeted and "labelled" in self.features:
            return self.features["labelled"].fill_null(False).to_numpy()
        return np.zeros(len(self.features), bool)

    @cached_property
    def in_table(self) -> Flags:
        """The features of table.tsv, less the standards."""
        return of_use(self.features, self.assay).to_numpy() & ~self.standards

    @cached_property
    def eligible(self) -> Flags:
        """The features that would be in the table at a threshold of 0."""
        all_good = self.features.with_columns(good=pl.lit(True))
        return of_use(all_good, self.assay).to_numpy() & ~self.standards

    @property
    def levelled(self) -> bool:
        """Whether batches were corrected from the samples."""
        return not self.corrections.filter(method="samples", applied=True).is_empty()


def transformed(area: Floats, transform: str) -> Floats:
    """For a logarithm, an area of zero counts as half the feature's least area above zero."""
    return area if transform == "none" else np.log2(np.maximum(area, _least(area) / 2))


def _least(values: Floats) -> Floats:
    """Each row's least value above zero, as a column."""
    return np.fmin.reduce(np.where(values > 0, values, np.nan), axis=1, initial=np.nan)[:, None]


@dataclass(frozen=True)
class Block:
    """Some features in all samples, with NaN for no value."""

    rows: Ints
    """Of the feature table."""
    response: Floats
    raw: Floats
    absent: Flags
    """Where the feature was sought and not found."""
    signal: Floats | None
    """Proportional to the response, and measured also where the feature is absent."""

    def gaps(self, samples: Ints, transform: str) -> Gaps | None:
        """An absent value is its signal, but no more than the least response; or else zero."""
        absent, response = self.absent[:, samples], self.response[:, samples]
        if not absent.any():
            return None
        if self.signal is None:
            filled = np.where(absent, 0, response)
        else:
            signal = self.signal[:, samples]
            share = np.minimum(signal / _least(np.where(response > 0, signal, np.nan)), 1)
            filled = np.where(absent, _least(response) * share, response)
        return Gaps(absent, transformed(filled, transform), self.signal is not None)


class Responses:
    def __init__(self, tables: Tables, settings: Stats) -> None:
        self.tables = tables
        count = tables.areas.select(pl.len()).collect().item() // max(len(tables.features), 1)
        self.names = tables.areas.head(count).select("sample").collect().to_series()
        self.ok = tables.samples.filter(status="ok")
        self.is_sample = self.of_type("sample")
        derived = tables.assay.targeted and settings.response == "auto"
        offered = tables.areas.collect_schema() if derived else ["area_corrected"]
        self._columns = [name for name in RESPONSES if name in offered]
        self._chosen = np.zeros(len(tables.features), int)
        self._lost = np.zeros(len(tables.features), int)

    @property
    def columns(self) -> pl.Series:
        """The column of the areas that each feature's response is, once `blocks` has read it."""
        return pl.Series("response", self._columns).gather(self._chosen)

    def of_type(self, *types: str) -> Flags:
        """Diluted and conditioning QCs are no replicates of the others, and do not count."""
        others = self.tables.runs.drop_nulls("role")["run"].to_list()
        usual = (pl.col("type") != "qc") | ~pl.col("run").is_in(others)
        return self._among(self.ok.filter(pl.col("type").is_in(types), usual))

    def blocks(self, wanted: Flags) -> Iterator[Block]:
        count, assay = len(self.names), self.tables.assay
        names = [*self._columns, "area", *["detected"] * assay.targeted]
        polarity = self.tables.features["polarity"].to_numpy()
        failed = {sign: self._failed(sign) for sign in "+-"}
        for block in blocks(len(wanted), count):
            in_block = np.flatnonzero(wanted[block.start : block.stop])
            if not len(in_block):
                continue
            rows, cells = in_block + block.start, (block.start * count, len(block) * count)
            found = {
                column.name: column.to_numpy().reshape(len(block), count)[in_block]
                for column in self.tables.areas.slice(*cells)
                .select(pl.col(names).cast(float))
                .collect()
            }
            usable = np.ones((len(rows), count), bool)
            for sign, samples in failed.items():
                usable[np.ix_(polarity[rows] == sign, samples)] = False
            for matrix in found.values():
                matrix[~usable] = np.nan
            if assay.targeted:
                yield self._of_targets(rows, found)
            else:
                # In raw files a feature has an area wherever it could be seen.
                sought = not (assay.reads_raw or self.tables.gaps_unknown)
                absent = np.isnan(found["area"]) & usable & sought
                absent |= found["area_corrected"] == 0
                yield Block(rows, found["area_corrected"], found["area"], absent, None)

    def describe(self, tested: Flags, notes: Notes) -> None:
        """Say what was tested of a list of targets. Call it after `blocks`."""
        if not self.tables.assay.targeted:
            return
        counts = np.bincount(self._chosen[tested], minlength=len(self._columns))
        kinds = [
            f"the {RESPONSES[name]} of {counted(count, 'target')}"
            for name, count in reversed(list(zip(self._columns, counts, strict=True)))
            if count
        ]
        notes.say(f"The statistics use {' and '.join(kinds)}.")
        if standards := int((self.tables.standards & ~tested).sum()):
            notes.say(f"Left out of the statistics: {counted(standards, 'internal standard')}.")
        if (lost := tested & (self._lost > 0)).any():
            notes.warn(
                f"The tests lack {counted(self._lost[lost].sum(), 'reported peak')} without a "
                "ratio or concentration, as where the standard was not reported, of "
                f"{listed(self.tables.features['name'].filter(lost))}. "
                "`stats.response: area` tests areas instead."
            )
        ways = set(self.tables.corrections["normalisation"]) & {"median", "pqn"}
        if counts[1:].any() and (ways or self.tables.corrections["applied"].any()):
            (notes.warn if ways else notes.say)(
                "Ratios and concentrations were tested without the areas' "
                f"{'normalisation' if ways else 'drift correction'}. "
                "`stats.response: area` tests the corrected areas."
            )

    def _of_targets(self, rows: Ints, found: dict[str, Floats]) -> Block:
        reported = found["detected"] == 1
        # A rejected peak has no corrected area.
        response, signal = np.where(reported, found["area_corrected"], np.nan), found["area"]
        counted_before = ~np.isnan(response[:, self.is_sample])
        for place, name in enumerate(self._columns[1:], 1):
            values = found[name] / self._amounts
            has = (reported & np.isfinite(values))[:, self.is_sample].any(axis=1)
            response[has] = np.where(reported & np.isfinite(values), values, np.nan)[has]
            self._chosen[rows[has]] = place
            if name == "ratio":
                signal = np.where(has[:, None], values, signal)
        self._lost[rows] = (counted_before & np.isnan(response[:, self.is_sample])).sum(axis=1)
        raw = np.where(reported, found["area"], np.nan)
        return Block(rows, response, raw, ~reported & np.isfinite(signal), signal)

    @cached_property
    def _amounts(self) -> Floats:
        """What `correct.column` divides each sample by. No standard makes up for its weight."""
        tables = self.tables
        if tables.runs.is_empty() or "column" not in tables.corrections["normalisation"]:
            return np.ones(len(self.names))
        of_runs = tables.samples.select("run", "sample").join(tables.runs, on="run")
        means = of_runs.group_by("sample").agg(pl.col("divisor").mean())
        found = self.names.to_frame().join(means, on="sample", how="left", maintain_order="left")
        return found["divisor"].to_numpy()

    def _failed(self, sign: str) -> Flags:
        """The samples whose every injection in one polarity was set aside."""
        of_polarity = self.tables.samples.filter(
            pl.col("polarities").str.contains(sign, literal=True)
        )
        return self._among(of_polarity) & ~self._among(of_polarity.filter(status="ok"))

    def _among(self, injections: pl.DataFrame) -> Flags:
        return self.names.is_in(injections["sample"].to_list()).to_numpy()
