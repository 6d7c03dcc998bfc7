"""The MS2 scans of one polarity in one injection, with what places them on the study's scales."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.ms2.schemes import Scheme, find_scheme
from isopair.assays.lcms.tables import MEASUREMENTS
from isopair.calibrate.drift import correct_mz
from isopair.calibrate.warp import apply_warp
from isopair.calibrate.within_run.curve import stored_curve
from isopair.chem.masses import PPM
from isopair.readers.run import Scans
from isopair.readers.store import read_scans
from isopair.storage.files import AnyPath
from isopair.storage.tables import IDENTIFICATION

# Peaks are one fragment within twice the feature's MS1 tolerance, or this multiple of the median
# difference between base peaks, but within these limits in Da. Guesses.
FRAGMENT_SCATTERS = 5.0
MIN_DA = 0.003
MAX_DA = 0.35


@dataclass(frozen=True)
class Ms2Channel:
    run: int
    polarity: int
    scans: Scans
    """All of the run's MS2 scans. Their points stay on disk until they are used."""
    members: Ints
    """Those of this polarity, which the `scheme` describes."""
    scheme: Scheme
    calibration: dict | None
    """Its row of `Calibration.table`. None for an identification run, which has no usable MS1."""
    surveyed: dict | None
    """That row also for an identification run, if it has some MS1 scans."""

    @cached_property
    def time(self) -> Floats:
        """The aligned time of each member."""
        rt, row = self.scans.rt[self.members], self.calibration
        return apply_warp(rt, row["knots"], row["shifts"]) if row else rt

    @cached_property
    def scale(self) -> Floats:
        """For each member, a fragment's recorded m/z over that on the study's scale.

        The drift's slope is left out: it was fitted to MS1 masses, and fragments lie below those.
        """
        return self._steadying * (1 + PPM * (self.calibration or {}).get("shift_ppm", 0.0))

    @cached_property
    def precursor(self) -> Floats:
        """The listed precursor of each member, on the study's scale."""
        listed, row = self.scans.precursor_mz[self.members] / self._steadying, self.calibration
        return correct_mz(listed, row["shift_ppm"], row["slope_ppm"]) if row else listed

    @cached_property
    def _steadying(self) -> Floats:
        row = self.calibration
        curve = row and stored_curve(row["curve_rt"], row["curve_ppm"])
        return curve.factor(self.scans.rt[self.members]) if curve else np.ones(len(self.members))

    def points(self, rows: Ints) -> tuple[Ints, Floats, Floats]:
        """The points of these members: a place in `rows`, the calibrated m/z, and the intensity."""
        return scan_points(self.scans, self.members[rows], self.scale[rows])


class Ms2Study:
    """The features, their measurements, and the injections whose MS2 scans may give spectra."""

    def __init__(
        self,
        calibration: Calibration,
        parsed: pl.DataFrame,
        peaks: pl.DataFrame,
        features: pl.DataFrame,
        measurements: Sequence[AnyPath],
        blanks: Collection[int] = (),
    ) -> None:
        self.calibration, self.measurements = calibration, measurements
        self.ions = peaks.with_row_index("feature").with_columns(
            features["good"],
            typical=features["height"].fill_null(0).clip(1e-6),
            isotope=features["isotope"].fill_null(0),
            charge=features["charge"].fill_null(1),
            monoisotopic=features["monoisotopic_id"]
            .fill_null(features["feature_id"])
            .replace_strict(features["feature_id"], range(len(features)), return_dtype=pl.Int64),
            width=pl.col("left_half") + pl.col("right_half"),
        )
        """`PEAKS`, with each one's `typical` height and the row of its `monoisotopic` ion."""
        self.masses = {
            sign: self.ions.filter("good", polarity=sign)["mz"].sort().to_numpy()
            for sign in (1, -1)
        }
        """The m/z of each polarity's good features, in rising order."""
        self._rows = {(row["run"], row["polarity"]): row for row in calibration.table.to_dicts()}
        self.usable = set(calibration.table.filter(status="ok")["run"])
        self.delays: dict[tuple[int, int], tuple[Floats, Floats]] = {}
        """By run and polarity, the `time_offsets` of identification runs with wide windows."""
        self.blanks = set(blanks)
        with_ms2 = parsed.filter(pl.col("ms2_scans") > 0)
        self.checkpoints = dict(with_ms2.select("run", "checkpoint").rows())
        self.names = dict(with_ms2.select("run", pl.col("file").str.extract(r"([^/\\]+)$")).rows())

    def load(self, run: int) -> Iterator[Ms2Channel]:
        """The channels of a run, but for those that failed."""
        scans = read_scans(self.calibration.study / self.checkpoints[run], 2)
        surveyed = [sign for sign in (1, -1) if (run, sign) in self._rows]
        for sign in (1, -1):
            row = self._rows.get((run, sign))
            status = row["status"] if row else IDENTIFICATION
            # A blank lacks the pool's compounds, and without MS1 nothing shows which ones it has.
            if status != "ok" and (status != IDENTIFICATION or run in self.blanks):
                continue
            members = scans.polarity == sign
            if sign in (surveyed or self.calibration.instruments):
                members |= scans.polarity == 0
            if members.any():
                scheme = find_scheme(scans, members, self.masses[sign])
                usable = row if status == "ok" else None
                yield Ms2Channel(run, sign, scans, np.flatnonzero(members), scheme, usable, row)

    def cells(self, runs: Collection[int]) -> Iterator[dict[int, pl.DataFrame]]:
        """The `MEASUREMENTS` of these runs by run, for one chunk after another.

        An identification run with `delays` has the study's own peaks in their place.
        """
        for run in sorted({run for run, _ in self.delays}.intersection(runs)):
            yield {run: pl.concat(self._expected(*key) for key in self.delays if key[0] == run)}
        measured = list(self.usable.intersection(runs))
        for path in self.measurements:
            cells = MEASUREMENTS.scan(path).filter(pl.col("run").is_in(measured))
            cells = cells.select("feature", "run", "detected", "rt", "rt_start", "rt_end", "height")
            parts = cells.collect().partition_by("run", as_dict=True)
            yield {run: part for (run,), part in parts.items()}

    def _expected(self, run: int, polarity: int) -> pl.DataFrame:
        ions = self.ions.filter(polarity=polarity)
        knots, delays = self.delays[run, polarity]
        delay = pl.Series(np.interp(ions["rt"].to_numpy(), knots - delays, delays))
        return ions.select(
            "feature",
            pl.col("rt", "rt_start", "rt_end") + delay,
            run=pl.lit(run, pl.UInt32),
            height=pl.col("typical").cast(pl.Float32),
        )


def scan_points(scans: Scans, which: Ints, scale: Floats) -> tuple[Ints, Floats, Floats]:
    """The points of some scans: a place in `which`, the m/z over its `scale`, and the intensity."""
    first, stop = scans.offsets[which], scans.offsets[which + 1]
    place = np.repeat(np.arange(len(which)), stop - first)
    at = np.arange(len(place)) + (stop - np.cumsum(stop - first))[place]
    return place, scans.mz[at] / scale[place], scans.intensity[at]


def least_tolerance(steps: Floats) -> float:
    """In Da, from how base peaks move. MS2 may be from an ion trap though MS1 is accurate."""
    steps = steps[steps < 2 * MAX_DA]
    return float(np.clip(FRAGMENT_SCATTERS * np.median(steps) if len(steps) else 0, MIN_DA, MAX_DA))
