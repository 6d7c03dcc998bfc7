"""Which drift in time is taken out of a channel's points, before its ions are linked."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import polars as pl

from isopair.assays.lcms.channels import point_arrays
from isopair.assays.lcms.reference import Reference
from isopair.assays.lcms.survey.instrument import drift_search
from isopair.assays.lcms.tables import CHANNEL, DRIFT
from isopair.calibrate.precision.by_intensity import Precision
from isopair.calibrate.within_run.curve import DriftCurve, stored_curve
from isopair.calibrate.within_run.measure import measure_drift_in_time
from isopair.readers.run import Scans
from isopair.settings.model import Settings

Channel = tuple[int, int]
"""A `run` and a `polarity`."""


class SeenDrift(NamedTuple):
    curve: DriftCurve | None
    steadied: bool
    """Whether the curve is to be taken out."""

    def columns(self) -> dict[str, object]:
        """Its cells in `SURVEYS`."""
        rt, ppm = (knots.tolist() for knots in self.curve) if self.curve else (None, None)
        return {"seen_rt": rt, "seen_ppm": ppm, "steadied": self.steadied}


@dataclass(frozen=True)
class Steadying:
    search_ppm: float | None
    published: bool
    earlier: dict[Channel, DriftCurve | None]
    """What a reference study took out of the files that it had. They keep their areas by it."""
    before_steadying: set[Channel]
    """Those of its files that a release before this step surveyed."""

    def applies(self, channel: Channel) -> bool:
        """If not, the channel is surveyed as if steady, and any drift is only reported."""
        return not self.published and channel not in self.before_steadying

    def of(self, channel: Channel, scans: Scans, floor: float, precision: Precision) -> SeenDrift:
        if curve := self.earlier.get(channel):
            return SeenDrift(curve, steadied=True)
        if search := drift_search(precision.strong_ppm, self.search_ppm):
            curve = measure_drift_in_time(point_arrays(scans), scans.rt, floor, precision, search)
        return SeenDrift(curve, bool(curve) and not self.published and channel not in self.earlier)


def steadying_of(study: Path, settings: Settings, parsed: pl.DataFrame) -> Steadying:
    """For the files of `PARSED`."""
    name = settings.reference.study
    rows = Reference(study / name, parsed).of_shared_files("drift") if name else DRIFT.empty()
    cells = rows.select(*CHANNEL, "curve_rt", "curve_ppm").rows()
    return Steadying(
        settings.isolock.search_ppm,
        settings.method == "published",
        {(run, polarity): stored_curve(rt, ppm) for run, polarity, rt, ppm in cells},
        set(rows.filter(pl.col("steadying").is_null()).select(CHANNEL).rows()),
    )
