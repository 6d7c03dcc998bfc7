"""The scans of a segment that count, and the record of why the others do not."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.ftms.characterise import frequency, plug
from isopair.readers.run import Scans
from isopair.settings.ftms import Infusion


class Unusable(Exception):
    """Why a segment cannot be characterised. One with a `fix` stops the study."""

    def __init__(self, problem: str, fix: str | None = None) -> None:
        self.problem, self.fix = problem, fix


@dataclass
class ScanLog:
    """The scans of a segment, why any was dropped, and what was measured on the way."""

    members: Ints
    """The indices of its scans in the run."""
    tic: Floats
    dropped: Any = field(init=False)
    """For each scan, the reason; empty for one that is used."""
    facts: dict[str, Any] = field(default_factory=dict)
    """Its row of `SEGMENTS`, so far."""
    fit: pl.DataFrame | None = None
    """Its rows of `FITS`."""

    def __post_init__(self) -> None:
        self.dropped = np.full(len(self.members), "", object)

    @property
    def kept(self) -> Flags:
        return self.dropped == ""

    @property
    def used(self) -> Ints:
        return self.members[self.kept]

    def drop(self, which: Flags, reason: str) -> None:
        """`which` has a flag for each scan that is still used."""
        self.dropped[np.flatnonzero(self.kept)[which]] = reason
        if not self.kept.any():
            raise Unusable(f"no signal: every scan is {reason}")


def choose_scans(scans: Scans, record: ScanLog, settings: Infusion) -> None:
    """Drop from `record` the scans that do not count. Raises `Unusable` if none is left."""
    record.drop(record.tic <= 0, "empty")
    if settings.start_s is not None or settings.end_s is not None:
        rt = scans.rt[record.used]
        outside = (rt < (settings.start_s or 0)) | (rt > (settings.end_s or np.inf))
        record.drop(outside, "outside the set times")
    if scans.profile[record.used].all():
        _check_resolution(scans, record, settings)
    if settings.start_s is None and settings.end_s is None:
        inside = plug.find_plug(scans, record.used, record.tic[record.kept])
        record.facts["plug"] = inside is not None
        if inside is not None:
            record.drop(~inside, "outside the plug")
    record.drop(plug.failed_scans(record.tic[record.kept]), "failed")


def _check_resolution(scans: Scans, record: ScanLog, settings: Infusion) -> None:
    steps = [frequency.sample_steps(scans, scan) for scan in record.used]
    # The law is read from the most finely sampled scan, since ion-trap scans follow another.
    finest = max(steps, key=lambda scan: np.nan_to_num(scan.scale(0.5)) * (len(scan.mz) > 0))
    law = frequency.find_law(finest)
    if law is None or law.analyser is None:
        return
    scales = np.array([scan.scale(law.exponent) for scan in steps])
    coarse = frequency.lower_resolution(scales)
    if coarse.any() and not settings.highest_resolution_only:
        times = scans.rt[record.used][coarse]
        raise Unusable(
            f"its scans are of mixed resolution: {coarse.sum()} of {len(coarse)}, from "
            f"{times[0]:.0f} to {times[-1]:.0f} s, have points "
            f"{np.nanmax(scales) / np.median(scales[coarse]):.1f} times as far apart as the rest",
            "Keep one resolution with --set infusion.highest_resolution_only=true, or choose "
            "scans by time with infusion.start_s and infusion.end_s.",
        )
    record.drop(coarse, "of lower resolution")
