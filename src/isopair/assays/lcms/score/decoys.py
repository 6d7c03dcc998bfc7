"""Decoy features: what the method finds in a study's own noise, where no compound elutes.

A sample of the runs and of the m/z axis is turned into `decoy_scans`, which then go through the
same pooling, detection and measuring as the study did.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.detect.peaks import find_features
from isopair.assays.lcms.detect.pool import pool_runs
from isopair.assays.lcms.measure.quantify import quantify_runs
from isopair.assays.lcms.score.decoy_scans import (
    LEAST_STRETCHES,
    count_stretches,
    cut_times,
    decoy_channel,
)
from isopair.assays.lcms.tables import CHANNELS, MASSES
from isopair.chem.masses import PPM
from isopair.settings.lcms import Peaks, Quantify
from isopair.signal.robust import pairs_within

# The most runs of each polarity that are sampled: as many as the stack of faint peaks holds.
MOST_RUNS = 16
# The m/z axis is sampled in bands so many Da wide, which keep most isotope pairs together. A guess.
BAND_DA = 5
# The mass of a typical ion per unit of its nominal mass. Bands end where ions are fewest. A guess.
DA_PER_UNIT = 1.0005
# The sample is thinned until it holds about so many points and masses. Limits for time.
SAMPLED_POINTS = 500_000
SAMPLED_MASSES = 2500
# It keeps at least one band in so many, or in twice as many if that part of the axis still has so
# many good features. Guesses.
MOST_STRIDE = 16
SAMPLED_GOOD = 200
# So many bands are sampled however narrow the scans' range is. A guess.
LEAST_BANDS = 4
# The points of features from this quality up are no noise. A guess.
LIKELY_QUALITY = 0.5
# So many points are sorted into bands at a time. A limit for memory.
BLOCK_POINTS = 100_000


@dataclass(frozen=True)
class Sample:
    """One band of the m/z axis in every `stride`."""

    stride: int

    @classmethod
    def thinned(cls, mz: Floats, stride: int) -> Self:
        """With this stride, or the next lower one that leaves `LEAST_BANDS` with one of `mz`."""
        bands = np.unique(cls.band(mz))
        enough = (k for k in range(stride, 1, -1) if (bands % k == 0).sum() >= LEAST_BANDS)
        return cls(next(enough, 1))

    @staticmethod
    def band(mz: Floats) -> Ints:
        return ((mz / DA_PER_UNIT + 0.5) / BAND_DA).astype(np.int64)

    def holds(self, mz: Floats) -> Flags:
        blocks = np.array_split(mz, len(mz) // BLOCK_POINTS + 1)
        return np.concatenate([self.band(block) % self.stride == 0 for block in blocks])

    def of(self, table: pl.DataFrame) -> pl.DataFrame:
        return table.filter(self.holds(table["mz"].to_numpy()))


class DecoyStudy(Calibration):
    """The study's scales, but with a decoy in place of each sampled channel, and no others."""

    def __init__(
        self, real: Calibration, masses: pl.DataFrame, likely: pl.DataFrame, good: int
    ) -> None:
        vars(self).update(vars(real))
        self.table = pl.concat(
            real.table.filter(pl.col("run").is_in(real.spread_runs(p, MOST_RUNS)), polarity=p)
            for p in real.instruments
        )
        points = int(self.table["points"].sum())
        size = max(points / SAMPLED_POINTS, len(masses) / SAMPLED_MASSES)
        most = np.clip(good // SAMPLED_GOOD, MOST_STRIDE, 2 * MOST_STRIDE)
        self.sample = Sample.thinned(masses["mz"].to_numpy(), int(np.clip(np.ceil(size), 1, most)))
        masses, likely = self.sample.of(masses), self.sample.of(likely)
        self.runs = sorted(set(self.table["run"]))
        self.decoys = []
        for number, (run, polarity) in enumerate(self.table.select("run", "polarity").rows()):
            rng = np.random.default_rng(number)
            self.decoys += [
                decoy_channel(
                    channel,
                    self.sample.holds(channel.scans.mz),
                    masses.filter(polarity=polarity),
                    likely.filter(polarity=polarity),
                    real.instruments[polarity].peak_width_s,
                    rng,
                )
                for channel in real.load(run, polarity)
            ]

    def load(self, run: int, polarity: int | None = None) -> Iterator[AlignedChannel]:
        return (one for one in self.decoys if one.run == run and polarity in (None, one.polarity))

    def file_of(self, run: int) -> Path:
        """No file, so that none is read ahead."""
        return self.study / "decoy"


@dataclass(frozen=True)
class Decoys:
    peaks: pl.DataFrame
    measurements: pl.DataFrame
    channels: pl.DataFrame
    """The `CHANNELS` that were sampled."""
    sample: Sample
    bands: Ints
    """The bands of m/z that were searched."""

    @property
    def runs(self) -> list[int]:
        return sorted(set(self.channels["run"]))


def find_decoys(
    calibration: Calibration,
    masses: pl.DataFrame,
    peaks: pl.DataFrame,
    features: pl.DataFrame,
    detection: Peaks,
    quantify: Quantify,
    *,
    widen: bool = True,
) -> Decoys:
    """Detect and measure features in the decoys of a sample of the study.

    Takes the study's `MASSES`, its `PEAKS`, and their `FEATURES`, which say where the likely peaks
    are. Gives the decoys' `PEAKS` and `MEASUREMENTS`. No run is sampled if the study has no good
    feature, or if its runs are too short to tell a background from a peak.
    """
    stretches = (
        count_stretches(one.rt_end - one.rt_start, one.peak_width_s)
        for one in calibration.instruments.values()
    )
    if not features["good"].any() or min(stretches) < LEAST_STRETCHES:
        none = quantify_runs(calibration, [], peaks.clear(), quantify, 1)
        return Decoys(peaks.clear(), none, CHANNELS.empty(), Sample(1), np.empty(0, np.int64))
    likely = peaks.filter((features["quality"] >= LIKELY_QUALITY) | features["satellite"])
    study = DecoyStudy(calibration, masses, likely, int(features["good"].sum()))
    windows = _with_gaps_filled(masses, study.sample)
    consensus, apexes = pool_runs(study, study.runs, windows, 1)
    chosen = windows.filter((pl.col("count") > 0) | pl.col("mass").is_in(apexes["mass"].implode()))
    found = find_features(study, chosen, consensus.lazy(), apexes.lazy(), detection, widen=widen)
    found = found.filter(~_beside(found, likely))
    measurements = quantify_runs(study, study.runs, found, quantify, 1)
    bands = np.unique(study.sample.band(windows["mz"].to_numpy()))
    return Decoys(found, measurements, study.table, study.sample, bands)


def _with_gaps_filled(masses: pl.DataFrame, sample: Sample) -> pl.DataFrame:
    """The sampled `MASSES`, and between them further windows, whose `count` is 0.

    Noise that falls in a row has its mass chosen for that very reason. Once shuffled it does so at
    other masses, so all must be searched. The further windows lie one tolerance apart, but none
    overlaps that of a mass: it would catch every other point of an ion.
    """
    parts = []
    for (polarity,), known in masses.partition_by("polarity", as_dict=True).items():
        mz, ppm = known["mz"].to_numpy(), known["tolerance_ppm"].to_numpy()
        steps = np.diff(np.log(mz)) / (ppm[1:] * PPM)
        places = np.append(0, np.cumsum(np.maximum(steps.astype(np.int64), 1)))
        free = np.ones(places[-1] + 2, bool)
        free[places - 1] = free[places] = free[places + 1] = False
        centre = np.exp(np.interp(np.flatnonzero(free), places, np.log(mz)))
        gaps = pl.DataFrame({"mz": centre, "tolerance_ppm": np.interp(centre, mz, ppm)})
        gaps = sample.of(gaps).with_columns(mass=0, polarity=polarity, count=0, paired=False)
        parts += [sample.of(known), gaps]
    windows = MASSES.concat(parts).sort("polarity", "mz")
    return windows.with_columns(mass=pl.int_range(pl.len(), dtype=pl.UInt32))


def _beside(decoys: pl.DataFrame, likely: pl.DataFrame) -> Flags:
    """Which decoys touch the place where a likely peak was cut out: they may be the cut's edge."""
    likely = likely.sort("mz")
    mz, (start, end) = decoys["mz"].to_numpy(), cut_times(likely)
    tolerance = 2 * mz * decoys["tolerance_ppm"].to_numpy() * PPM
    i, j = pairs_within(likely["mz"].to_numpy(), mz - tolerance, mz + tolerance)
    first, last = decoys.select("rt_start", "rt_end").to_numpy()[i].T
    touch = (first <= end[j]) & (last >= start[j])
    touch &= decoys["polarity"].to_numpy()[i] == likely["polarity"].to_numpy()[j]
    return np.bincount(i[touch], minlength=len(decoys)) > 0
