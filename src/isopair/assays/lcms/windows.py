"""Where in one channel the points of each feature lie, in m/z and in time."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.lcms.channels import AlignedChannel, Calibration, point_arrays
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.signal.extract import Spectra, open_spectra

# A piece of a split centroid is so many floors high, which stray noise seldom is. A guess.
PIECE_FLOORS = 8.0
# It lies within so many SDs of a weak ion's m/z, or so many ppm, which no analyser resolves in one
# scan. Guesses.
PIECE_SDS = 2.5
LEAST_PIECE_PPM = 2.8
# A channel's peak width is drawn towards the study's: halfway if it comes from so many landmarks,
# and always to within this factor. Guesses.
LANDMARKS = 200
MOST_WIDENING = 1.4


def spectra_of(channel: AlignedChannel, *, whole: bool = False) -> Spectra:
    """The channel's scans, ready for `extract`. With `whole`, it adds up split centroids."""
    piece_from = PIECE_FLOORS * channel.floor if whole else np.inf
    piece_ppm = max(LEAST_PIECE_PPM, PIECE_SDS * (channel.precision_ppm or 0.0))
    return open_spectra(*point_arrays(channel.scans), piece_from, piece_ppm)


def has_clusters(features: pl.DataFrame) -> bool:
    """Whether these `PEAKS` are for an integrator that divides clusters and adds up centroids."""
    return bool((features["integrator"] >= 3).all())


def feature_windows(channel: AlignedChannel, features: pl.DataFrame) -> dict[str, Floats]:
    """The `centre` of each feature's window, as this channel records it, and `tolerance` in Da."""
    if "mz_low" in features and not features["mz_low"].has_nulls():
        low, high = features["mz_low"].to_numpy(), features["mz_high"].to_numpy()
        return {"centre": channel.observed((low + high) / 2), "tolerance": (high - low) / 2}
    mz, ppm = features["mz"].to_numpy(), features["tolerance_ppm"].to_numpy()
    return {"centre": channel.observed(mz), "tolerance": mz * ppm * PPM}


def widening(channel: AlignedChannel, instrument: Instrument) -> float:
    """How many times wider the channel's peaks are than the study's."""
    ratio = (channel.peak_width_s or instrument.peak_width_s) / instrument.peak_width_s
    trust = channel.landmarks / (channel.landmarks + LANDMARKS)
    return float(np.clip(ratio**trust, 1 / MOST_WIDENING, MOST_WIDENING))


def held_by(channel: AlignedChannel, features: pl.DataFrame) -> Flags:
    """Which features are measured in this channel. The members of a cluster stay together."""
    if "mz_low" in features and not features["mz_low"].has_nulls():
        mz = (features["mz_low"] + features["mz_high"]) / 2
    else:
        mz = features["mz"]
    rt = (features["span_start"] + features["span_end"]) / 2 if "span_start" in features else None
    held = channel.holds(mz.to_numpy(), (features["rt"] if rt is None else rt).to_numpy())
    if "polarity" in features:
        held &= features["polarity"].to_numpy() == channel.polarity
    return held


def sum_runs(
    work: Callable[[AlignedChannel, pl.DataFrame], Floats],
    calibration: Calibration,
    polarity: int,
    runs: Sequence[int],
    features: pl.DataFrame,
    threads: int,
) -> Floats:
    """The sum over these runs of the row that `work` gives for each feature of a channel."""

    def of_run(run: int) -> list[tuple[Flags, Floats]]:
        return [
            (held := held_by(channel, features), work(channel, features.filter(held)))
            for channel in calibration.load(run, polarity)
        ]

    parts = [part for parts in each(of_run, runs, threads, calibration.file_of) for part in parts]
    total = np.zeros((len(features), *parts[0][1].shape[1:]))
    for held, rows in parts:
        total[held] += rows
    return total
