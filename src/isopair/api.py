"""Reading a finished study from Python."""

import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import polars as pl

from isopair.analysis.selection import of_use
from isopair.assays.registry import ASSAYS
from isopair.engine.changes import find_changes
from isopair.errors import InputError
from isopair.export.compounds import Compounds, wide_compounds
from isopair.storage.compounds import COMPOUNDS
from isopair.storage.files import AnyPath
from isopair.storage.findings import COMPOUND_STATS
from isopair.storage.results import Results


class Study:
    """The results of one study. Tables are Polars data frames, read on first use."""

    def __init__(self, path: AnyPath) -> None:
        self._results = Results.complete(path)
        self.path = self._results.folder.root
        self.provenance: dict[str, Any] = self._results.provenance
        found = find_changes(self.path, self.provenance)
        self.changes: list[str] = found.all
        """How the settings, inputs or result files differ from what made these results."""
        if found.since:
            said = f"The results in {self.path} are not current: {'; '.join(found.since)}."
            warnings.warn(said, stacklevel=3)

    def __repr__(self) -> str:
        state = "" if self.current else ", not current"
        return f"<isopair {self.assay} study at {self.path}{state}>"

    @property
    def current(self) -> bool:
        """Whether there were no `changes` when the study was opened."""
        return not self.changes

    @property
    def assay(self) -> str:
        return self.provenance["settings"]["assay"]

    @cached_property
    def features(self) -> pl.DataFrame:
        return self._results.features

    @cached_property
    def samples(self) -> pl.DataFrame:
        return self._results.samples

    @cached_property
    def areas(self) -> pl.DataFrame:
        return self._results.areas.collect()

    @cached_property
    def stats(self) -> pl.DataFrame:
        """Empty if the sheet allows no model; `provenance["summary"]` then says why."""
        return self._results.stats

    @cached_property
    def compounds(self) -> pl.DataFrame:
        """The table of compounds.tsv. The columns after `areas` are the samples.

        Results of a release that wrote none get it from their features, areas and tests.
        """
        results = self._results
        if results.has(COMPOUNDS):
            return wide_compounds(results.compounds, results.samples)
        made = Compounds(results, ASSAYS[self.assay], self.compound_stats)
        return wide_compounds(pl.concat(made.blocks()).lazy(), results.samples)

    @cached_property
    def compound_stats(self) -> pl.DataFrame:
        """A test for each compound and term, with q values over compounds."""
        if self._results.has(COMPOUND_STATS):
            return self._results.compound_stats
        from isopair.analysis.by_compound import compound_tests

        tested = self.features["feature_id"].is_in(self.stats["feature_id"].implode())
        used = of_use(self.features, ASSAYS[self.assay])
        return compound_tests(self.stats, self.features.filter(tested & used))

    @cached_property
    def enrichment(self) -> pl.DataFrame:
        """A test for each of the sets in `stats.sets` and each term; empty without any."""
        return self._results.enrichment

    def chromatograms(self, feature_id: str, samples: Sequence[str] | None = None) -> pl.DataFrame:
        """A row for each point of the feature's trace in each injection.

        The columns are `sample`, `file`, `label`, `rt` (`mz` for an infusion), `intensity`, and the
        `start` and `end` that the area was taken between. `label` names a trace other than the one
        that was integrated, such as a qualifier.
        """
        assay = ASSAYS[self.assay]
        if not assay.reads_raw:
            cause = "it was made from a table, so it has no chromatograms"
            raise InputError(self.path, cause, "Run isopair on the raw files, with --raw DIR.")
        feature = self._row(feature_id)
        selected = self.samples
        if samples is not None:
            wanted = [samples] if isinstance(samples, str) else list(samples)
            for name in set(wanted).difference(selected["sample"]):
                raise self._unknown("sample", name, selected["sample"])
            selected = selected.filter(pl.col("sample").is_in(wanted))
        self._results.require_scans(selected["run"])
        traces = assay.trace_reader()(self._results.folder, [feature], selected["run"].to_list())
        axis = "rt" if assay.chromatographic else "mz"
        return (
            traces.join(selected.select("run", "sample", "file"), on="run", maintain_order="left")
            .select("sample", "file", "label", pl.col("x").alias(axis), "intensity", "start", "end")
            .explode(axis, "intensity")
            .drop_nulls(axis)
        )

    def spectrum(self, feature_id: str) -> pl.DataFrame:
        """`mz` and `intensity` of a consensus MS2 or GC spectrum; empty if there is none."""
        return self._results.spectrum(self._row(feature_id))

    def _row(self, feature_id: str) -> int:
        row = self.features["feature_id"].index_of(feature_id)
        if row is None:
            raise self._unknown("feature", feature_id, self.features["feature_id"])
        return row

    def _unknown(self, kind: str, name: str, known: pl.Series) -> InputError:
        close = get_close_matches(name, known.to_list(), 1)
        fix = f"Did you mean {close[0]!r}?" if close else f"See its {kind}s table."
        return InputError(self.path, f"it has no {kind} {name!r}", fix)


def open_study(path: AnyPath) -> Study:
    """A study's last complete results. It warns if they are older than its settings or inputs.

    Raises `InputError` if there are none.
    """
    return Study(path)
