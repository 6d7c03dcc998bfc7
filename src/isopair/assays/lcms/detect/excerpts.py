"""The traces of many clusters in several runs, kept in memory while their components are found."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.windows import feature_windows, spectra_of, widening
from isopair.kernels import kernel
from isopair.parallel import each
from isopair.signal.censored import scan_floors
from isopair.signal.extract import Spectra, Window, extract
from isopair.signal.trace import bridge

# So many runs are spread over the sequence, and up to so many more are those that hold the most
# peaks which few runs have. Limits for time.
SPREAD_RUNS = 20
FURTHER_RUNS = 8
# A peak is rare if it has an apex in under this share of the runs. A guess.
RARE = 0.15


class Excerpts(NamedTuple):
    """Arrays with two axes have a row for each run and a column for each cluster."""

    t: Floats
    """The aligned times of all scans, one run after another."""
    floors: Floats
    """The floors of those scans, in their run's."""
    y: Floats
    """The traces in floors, with dropouts bridged."""
    first_scan: Ints
    first_point: Ints
    sizes: Ints
    widenings: Floats
    """How many times wider each run's peaks are than the study's."""
    ceilings: Floats
    """Each run's tallest point, in its floors."""


def runs_to_read(calibration: Calibration, polarity: int, features: pl.DataFrame) -> list[int]:
    """The runs from which the shapes of clusters are learnt. `leader` is a feature's tallest."""
    spread = calibration.spread_runs(polarity, SPREAD_RUNS)
    runs = len(calibration.table.filter(polarity=polarity, status="ok"))
    rare = features.filter(
        pl.col("support") < max(RARE * runs, 2), ~pl.col("leader").is_in(spread), "strong"
    )
    held = rare.group_by("leader").len().sort("len", "leader", descending=[True, False])
    return sorted(spread + held["leader"].head(FURTHER_RUNS).to_list())


def read_excerpts(
    calibration: Calibration,
    polarity: int,
    runs: Sequence[int],
    clusters: pl.DataFrame,
    threads: int,
) -> Excerpts:
    """The trace of each cluster's window from its `first` to its `last` time."""

    mz = clusters.select((pl.col("mz_low") + pl.col("mz_high")) / 2).to_series().to_numpy()
    start, end = clusters["first"].to_numpy(), clusters["last"].to_numpy()

    def of_channel(channel: AlignedChannel) -> Excerpts:
        t, windows = channel.aligned_rt, feature_windows(channel, clusters)
        first = np.searchsorted(t, start)
        stop = np.where(channel.holds(mz, (start + end) / 2), np.searchsorted(t, end), first)
        spectra, floor, sizes = spectra_of(channel, whole=True), channel.floor, stop - first
        return Excerpts(
            t,
            scan_floors(spectra.offsets, spectra.intensity, floor) / floor,
            _extract(spectra, t, floor, first, stop, windows["centre"], windows["tolerance"]),
            first[None],
            (sizes.cumsum() - sizes)[None],
            sizes[None],
            np.array([widening(channel, calibration.instruments[polarity])]),
            np.array([float(spectra.intensity.max(initial=0)) / floor]),
        )

    def of_run(run: int) -> Excerpts:
        """Each cluster's trace is that of the one channel which holds it."""
        every = _joined([of_channel(channel) for channel in calibration.load(run, polarity)])
        holder = every.sizes.argmax(axis=0)[None]
        places = ("first_scan", "first_point", "sizes")
        return every._replace(
            **{name: np.take_along_axis(getattr(every, name), holder, 0) for name in places},
            widenings=every.widenings[:1],
            ceilings=every.ceilings.max(keepdims=True),
        )

    return _joined(list(each(of_run, runs, threads, calibration.file_of)))


def _joined(parts: Sequence[Excerpts]) -> Excerpts:
    """Of parts that have one row each."""
    joined = Excerpts._make(map(np.concatenate, zip(*parts, strict=True)))
    for row, part in enumerate(parts):
        joined.first_scan[row + 1 :] += len(part.t)
        joined.first_point[row + 1 :] += len(part.y)
    return joined


@kernel
def _extract(
    spectra: Spectra,
    t: Floats,
    floor: float,
    first: Ints,
    stop: Ints,
    centre: Floats,
    tolerance: Floats,
) -> Floats:
    traces = np.zeros((stop - first).sum(), np.float32)
    y, found_mz, at = np.empty(len(t)), np.empty(len(t)), 0
    for k in range(len(first)):
        n = stop[k] - first[k]
        if extract(spectra, first[k], n, Window(centre[k], tolerance[k]), y, found_mz):
            bridge(t[first[k] :], y, n, floor)
            for i in range(n):
                traces[at + i] = y[i] / floor
        at += n
    return traces
