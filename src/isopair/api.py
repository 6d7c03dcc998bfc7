"""Reading a finished study from Python."""

import json
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import polars as pl

from isopair.errors import InputError
from isopair.export.provenance import VERSION
from isopair.storage.files import AnyPath
from isopair.storage.findings import STATS
from isopair.storage.tables import AREAS, CHECKPOINTS, FEATURES, SAMPLES, SPECTRA


class Study:
    """The results of one study. Tables are Polars data frames, read on first use."""

    def __init__(self, path: AnyPath) -> None:
        self.path = Path(path).expanduser().absolute()
        self._results = self.path / "results"
        try:
            self.provenance: dict[str, Any] = json.loads(
                (self._results / "provenance.json").read_bytes()
            )
        except (OSError, ValueError):
            fix = "Name a study folder, and finish it with `isopair run STUDY`."
            raise InputError(path, "it holds no complete results", fix) from None
        if self.provenance.get("version", VERSION) > VERSION:
            raise InputError(path, "a newer isopair wrote it", "Upgrade isopair.")

    def __repr__(self) -> str:
        return f"<isopair {self.assay} study at {self.path}>"

    @property
    def assay(self) -> str:
        return self.provenance["settings"]["assay"]

    @cached_property
    def features(self) -> pl.DataFrame:
        return FEATURES.read(self._results / "features.parquet")

    @cached_property
    def samples(self) -> pl.DataFrame:
        return SAMPLES.read(self._results / "samples.parquet")

    @cached_property
    def areas(self) -> pl.DataFrame:
        return AREAS.read(self._results / "areas.parquet")

    @cached_property
    def stats(self) -> pl.DataFrame:
        """Empty if the sheet allows no model; `provenance["summary"]` then says why."""
        return STATS.read(self._results / "stats.parquet")

    def chromatograms(self, feature_id: str, samples: Sequence[str] | None = None) -> pl.DataFrame:
        """A row for each point of the feature's trace in each injection.

        The columns are `sample`, `file`, `label`, `rt` (`mz` for an infusion), `intensity`, and the
        `start` and `end` that the area was taken between. `label` names a trace other than the one
        that was integrated, such as a qualifier.
        """
        feature = self._row(feature_id)
        if not (self.path / CHECKPOINTS).is_dir():
            cause = "its work/ folder, which holds the scans, is gone"
            raise InputError(self.path, cause, "Run the study again.")
        chosen = self.samples
        if samples is not None:
            wanted = [samples] if isinstance(samples, str) else list(samples)
            for name in set(wanted).difference(chosen["sample"]):
                raise self._unknown("sample", name, chosen["sample"])
            chosen = chosen.filter(pl.col("sample").is_in(wanted))
        read_traces = import_module(f"isopair.assays.{self.assay}.traces").read_traces
        traces = read_traces(self.path, [feature], chosen["run"].to_list())
        axis = "mz" if self.assay == "ftms" else "rt"
        return (
            traces.join(chosen.select("run", "sample", "file"), on="run", maintain_order="left")
            .select("sample", "file", "label", pl.col("x").alias(axis), "intensity", "start", "end")
            .explode(axis, "intensity")
            .drop_nulls(axis)
        )

    def spectrum(self, feature_id: str) -> pl.DataFrame:
        """`mz` and `intensity` of a consensus MS2 or GC spectrum; empty if there is none."""
        spectra = SPECTRA.scan(self._results / "spectra.parquet")
        own = spectra.filter(feature=self._row(feature_id)).select("mz", "intensity")
        return own.explode("mz", "intensity").drop_nulls().collect()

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
    """The results in a study folder. Raises `InputError` unless they are complete."""
    return Study(path)
