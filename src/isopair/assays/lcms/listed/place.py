"""The feature of each listed compound, or else the m/z and time at which to measure it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from isopair.assays.lcms.annotate.matches import (
    Match,
    Tolerances,
    best_first,
    infer_unit,
    match_list,
    nameable_ions,
    with_windows,
)
from isopair.assays.lcms.annotate.targets import Target, TargetList
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.readers.run import POLARITY_SIGN
from isopair.storage.compounds import LISTED
from isopair.usertables.times import SECONDS_IN

# The mass scale at an m/z is read from so many of the nearest features. A guess.
NEAREST = 15
# A forced area is remarked on if a good peak of its m/z lies within so many tolerances of its time.
# That may be the compound, or lend it a tail. A guess.
NEARBY_TOLERANCES = 3
_SCHEMA = {name: kind for name, kind in LISTED.columns.items() if name != "area"}


@dataclass(frozen=True)
class Places:
    rows: pl.DataFrame
    """The `LISTED`, without `area`. Those without a `feature` are to be forced."""
    untimed: int
    """How many compounds have neither a feature nor a time."""


def place_listed(
    features: pl.DataFrame,
    instruments: Mapping[int, Instrument],
    targets: TargetList,
    settings: Tolerances,
) -> Places:
    """Takes the named `FEATURES`, after any review. Times are seconds.

    A compound has the features that bear its name. Failing those, and if it has a time, it has the
    rejected peak or isotopologue that fits it best. If there is none, or a good feature of another
    name fits better, it gets its own m/z and time in each polarity that it may have.
    """
    as_named = features.with_columns(
        good="good_automatic" if "good_automatic" in features else "good"
    )
    unit = targets.unit or infer_unit(nameable_ions(as_named, instruments, settings), targets)
    peaks = features.with_row_index("feature").filter(~pl.col("satellite"), pl.col("height") > 0)
    matches = match_list(with_windows(peaks, instruments, settings), targets, unit)
    matches.sort(key=best_first)
    names, ids = features["name"], features["feature_id"]
    held = {m.feature: m for m in reversed(matches) if names[m.feature] == m.name}
    rows = [_at_feature(match, features) for match in held.values()]
    scales = Counter(match.ppm_against for match in held.values())
    placed, remarks = {match.name for match in held.values()}, {}
    # A peak that only the review accepted came too late for a name.
    is_poor = names.is_null() & (~(features["good"] & as_named["good"]) | (features["isotope"] > 0))
    for match in matches:
        if match.seconds is None or match.name in placed or match.name in remarks:
            continue
        if is_poor[match.feature] and match.feature not in held:
            held[match.feature] = match
            placed.add(match.name)
            rows.append(_at_feature(match, features))
        else:
            remarks[match.name] = f"the signal may be that of {ids[match.feature]}"
    wider = with_windows(peaks.filter("good"), instruments, settings)
    wider = wider.with_columns(pl.col("window_s") * NEARBY_TOLERANCES)
    for match in sorted(match_list(wider, targets, unit), key=best_first):
        if seconds := match.seconds:
            when = f"{abs(seconds):.0f} s {'later' if seconds > 0 else 'earlier'}"
            remarks.setdefault(match.name, f"{ids[match.feature]} has its m/z, {when}")
    left = [target for target in targets.targets if target.name not in placed]
    # A list may have been measured on this very instrument, and then shares its error.
    shares_error = scales["mz"] > scales["mz_calibrated"]
    for sign in map(POLARITY_SIGN.get, instruments):
        scale = _Scale(features.filter(polarity=sign))
        rows += [
            _at_listed(one, one.time * SECONDS_IN[unit], remarks.get(one.name))
            | scale.both(one.mz, is_true=not (shares_error and one.mz_is_stated))
            | {"polarity": sign}
            for one in left
            if one.time is not None and one.polarity in (None, sign)
        ]
    untimed = {one.name for one in left} - {one.name for one in left if one.time is not None}
    return Places(pl.DataFrame(rows, _SCHEMA).sort("line", maintain_order=True), len(untimed))


def _at_feature(match: Match, features: pl.DataFrame) -> dict[str, Any]:
    feature = features.row(match.feature, named=True)
    automatic = feature.get("name_automatic", feature["name"])
    evidence = f"list row {match.line}: m/z {match.ppm:+.1f} ppm"
    evidence += "" if match.seconds is None else f"; time {match.seconds:+.1f} s"
    return {
        **{name: feature[name] for name in ("polarity", "mz", "rt")},
        **{name: getattr(match, name) for name in ("name", "formula", "inchikey", "line")},
        "feature": match.feature,
        "adduct": (ion := match.adduct or match.implied) and ion.name,
        "name_evidence": feature["name_evidence"] if automatic == match.name else evidence,
    }


def _at_listed(target: Target, rt: float, remark: str | None) -> dict[str, Any]:
    return {
        **{name: getattr(target, name) for name in ("name", "formula", "inchikey")},
        "line": target.row,
        "adduct": (ion := target.adduct or target.implied) and ion.name,
        "rt": rt,
        "name_evidence": f"list row {target.row}: no peak of its own; measured at the listed time",
        "remarks": remark,
    }


class _Scale:
    """Between the study's m/z and the true, in one polarity."""

    def __init__(self, features: pl.DataFrame) -> None:
        none = pl.repeat(None, len(features), dtype=pl.Float64, eager=True)
        calibrated = features.get_column("mz_calibrated", default=none)
        self.true = calibrated.drop_nulls().to_numpy()
        self.factor = (features["mz"] / calibrated).drop_nulls().to_numpy()

    def both(self, mz: float, *, is_true: bool) -> dict[str, float | None]:
        if not len(self.true):
            return {"mz": mz, "mz_calibrated": None}
        count = min(NEAREST, len(self.true))
        factor = float(
            np.median(self.factor[np.argpartition(abs(self.true - mz), count - 1)[:count]])
        )
        mz = mz * factor if is_true else mz
        return {"mz": mz, "mz_calibrated": mz / factor}
