"""Finding the feature and the injections that a decision is about, after settings have changed.

A decision that lands on the wrong feature does more harm than one that is reported as unmatched,
so the tolerances are tight.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PureWindowsPath

import numpy as np
import polars as pl

from isopair.analysis.decisions.regrouped import ADVICE, Clusters
from isopair.analysis.decisions.tables import MZ_DECIMALS, RT_DECIMALS, Decision
from isopair.arrays import Floats, Ints
from isopair.assays.spec import AssaySpec
from isopair.chem.masses import PPM

# The m/z tolerance, in SDs of the study's mass scatter. A guess.
MASS_SDS = 3.0
# The m/z tolerance at unit resolution, for quantifiers and transitions. A guess.
NOMINAL_DA = 0.3
# The time tolerance, as a share of the time between a feature's bounds. A guess: about half its
# width at half height.
TIME_SHARE = 0.2
# The least time tolerance, in seconds: decisions store their time to two decimals.
LEAST_SECONDS = 0.01
# The review keeps the workflow's own value of these under `<name>_automatic`.
OVERRIDDEN = ("good", "name", "rt_start", "rt_end")

Place = tuple[int, int | None]
"""A feature, and a run or None for all."""


def automatic(features: pl.DataFrame) -> pl.DataFrame:
    """The features as they were before any decision was applied."""
    kept = {f"{name}_automatic": name for name in OVERRIDDEN if f"{name}_automatic" in features}
    restored = features.with_columns(**{name: pl.col(old) for old, name in kept.items()})
    return restored.drop(*kept, "label", "manual", strict=False)


@dataclass
class Placed:
    decisions: dict[Place, Decision] = field(default_factory=dict)
    unmatched: list[tuple[Decision, str]] = field(default_factory=list)
    """With the reason."""
    regrouped: set[int] = field(default_factory=set)
    """The lines of those among them whose feature may have been split or merged."""

    def advice(self, decision: Decision) -> str:
        """What to do about an unmatched row, to follow the sentence on it."""
        return f" {ADVICE}" if decision.line in self.regrouped else ""


class Matcher:
    def __init__(
        self, features: pl.DataFrame, assay: AssaySpec, samples: Sequence[str], files: Sequence[str]
    ) -> None:
        """`samples` and `files` are by run."""
        self.features, self.assay, self.samples = features, assay, list(samples)
        self._mz, self._rt, start, end, self._product = (
            features.get_column(name, default=pl.repeat(None, len(features), eager=True))
            .cast(pl.Float64)
            .to_numpy()
            for name in ("mz", "rt", "rt_start", "rt_end", "product_mz")
        )
        self._polarity = features["polarity"].fill_null("").to_numpy()
        self._mz_tolerance, self._rt_tolerance = (
            _mass_tolerance(features, assay),
            TIME_SHARE * (end - start),
        )
        self._ids = {name: row for row, name in enumerate(features["feature_id"])}
        self._targets = {name: row for row, name in enumerate(features["name"]) if assay.targeted}
        self.clusters = Clusters(features) if "cluster_id" in features else None
        self._found: dict[tuple[object, ...], tuple[int, float] | None] = {}
        self._doubts: dict[tuple[object, ...], str | None] = {}
        names = [_file_name(file) for file in files]
        self._by_name, self._by_sample, self._by_path = map(_runs_by, (names, samples, files))
        self._files = [
            name if len(self._by_name[name]) == 1 else file
            for name, file in zip(names, files, strict=True)
        ]

    def key(self, feature: int, run: int | None) -> Decision:
        """An empty decision that finds this place again."""
        row, targeted = self.features.row(feature, named=True), self.assay.targeted
        key = Decision(
            polarity=row["polarity"] or "",
            mz=round(row["mz"], MZ_DECIMALS),
            rt=row["rt"] and round(row["rt"], RT_DECIMALS),
            target=row["name"] if targeted else "",
            product_mz=row["product_mz"] if targeted else None,
            sample="" if run is None else self.samples[run],
            file="" if run is None else self._files[run],
            overlapping_peaks=len(self.clusters.overlapping(feature)) if self.clusters else None,
        )
        # Two components may agree in all the usual digits.
        mistaken = key.overlapping_peaks and self.places(key) != [(feature, run)]
        return replace(key, mz=row["mz"], rt=row["rt"]) if mistaken else key

    def places(self, decision: Decision) -> list[Place]:
        found = None if self._doubt(decision) else self._feature(decision)
        return [(found[0], run) for run in self._runs(decision)] if found else []

    def place(self, decisions: Sequence[Decision], *, from_elsewhere: bool = False) -> Placed:
        """Of several rows for one place, the nearest in m/z and time counts, and then the last.

        A row whose feature may have been split or merged is left unmatched, unless it is
        `from_elsewhere`: such labels never were about these features, and go to the nearest.
        """
        placed, distances = Placed(), dict[Place, float]()
        for decision in decisions:
            if not from_elsewhere and (doubt := self._doubt(decision)):
                placed.unmatched.append((decision, doubt))
                placed.regrouped.add(decision.line)
                continue
            if (found := self._feature(decision)) is None:
                placed.unmatched.append((decision, "matches no feature"))
                continue
            if not (places := [(found[0], run) for run in self._runs(decision)]):
                placed.unmatched.append((decision, "matches no injection"))
            for place in places:
                loser, winner = placed.decisions.get(place), decision
                if loser and distances[place] < found[1]:
                    loser, winner = winner, loser
                else:
                    distances[place] = found[1]
                placed.decisions[place] = winner
                if loser and loser != winner:
                    placed.unmatched.append((loser, f"gives way to row {winner.line}"))
        return placed

    def _runs(self, decision: Decision) -> Sequence[int | None]:
        if not (decision.sample or decision.file):
            return [None]
        # The file comes first, since spreadsheets turn sample names into numbers and dates.
        of_sample = self._by_sample.get(decision.sample, [])
        if not decision.file:
            return of_sample
        runs = self._by_path.get(decision.file) or self._by_name.get(_file_name(decision.file), [])
        return runs if len(runs) == 1 else [run for run in runs if run in of_sample]

    def _feature(self, one: Decision) -> tuple[int, float] | None:
        if one.target in self._targets:
            return self._targets[one.target], 0.0
        if one.mz is None:
            return (self._ids[one.feature_id], 0.0) if one.feature_id in self._ids else None
        if (asked := (one.polarity, one.mz, one.rt, one.product_mz)) not in self._found:
            self._found[asked] = self._nearest(one, one.mz)
        return self._found[asked]

    def _doubt(self, one: Decision) -> str | None:
        if self.clusters is None or one.mz is None:
            return None
        if (asked := (one.polarity, one.mz, one.rt, one.overlapping_peaks)) not in self._doubts:
            nearest = found[0] if (found := self._feature(one)) else None
            self._doubts[asked] = self.clusters.doubt(one, nearest, self._at_mass(one, one.mz))
        return self._doubts[asked]

    def _at_mass(self, one: Decision, mz: float) -> Ints:
        rows = np.flatnonzero(abs(self._mz - mz) <= self._mz_tolerance)
        return rows[self._polarity[rows] == one.polarity] if one.polarity else rows

    def _nearest(self, one: Decision, mz: float) -> tuple[int, float] | None:
        rows = self._at_mass(one, mz)
        if one.product_mz is not None:
            rows = rows[abs(self._product[rows] - one.product_mz) <= NOMINAL_DA]
        distance = abs(self._mz[rows] - mz) / self._mz_tolerance[rows]
        if one.rt is not None and self.assay.chromatographic:
            late = abs(self._rt[rows] - one.rt) / np.maximum(
                self._rt_tolerance[rows], LEAST_SECONDS
            )
            rows, distance = rows[late <= 1], np.hypot(distance, late)[late <= 1]
        elif self.assay.chromatographic and len(rows) > 1:
            return None
        return (int(rows[distance.argmin()]), float(distance.min())) if len(rows) else None


def _mass_tolerance(features: pl.DataFrame, assay: AssaySpec) -> Floats:
    if assay.min_tolerance_ppm is None:
        return np.full(len(features), NOMINAL_DA)
    scatter = features.select(pl.median("mz_sd_ppm")).item() if "mz_sd_ppm" in features else None
    ppm = max(assay.min_tolerance_ppm, MASS_SDS * (scatter or 0.0))
    return features["mz"].to_numpy() * ppm * PPM


def _file_name(path: str) -> str:
    """With either kind of slash."""
    return PureWindowsPath(path).name


def _runs_by(values: Sequence[str]) -> dict[str, list[int]]:
    runs = defaultdict(list)
    for run, value in enumerate(values):
        runs[value].append(run)
    return dict(runs)
