"""Pooling a chunk of injections: the sum of their aligned traces, and each one's own apexes."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
import polars as pl

from isopair.arrays import as_columns
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.detect.apexes import scan_slices
from isopair.assays.lcms.detect.consensus import Consensus, Tiles, time_grid
from isopair.assays.lcms.detect.slicing import slice_spectra
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import APEXES, CONSENSUS
from isopair.assays.lcms.windows import spectra_of
from isopair.chem.masses import PPM
from isopair.parallel import each
from isopair.signal.trace import weights_for

Result = TypeVar("Result")

# A channel's masses are sliced in blocks, one for every so many of its points. A limit for memory.
BLOCK_POINTS = 6_000_000


def pool_runs(
    calibration: Calibration, runs: Sequence[int], masses: pl.DataFrame, threads: int
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Extract a trace at each mass from each usable channel, pick its peaks, and sum the traces.

    The sum shows what recurs. The apexes keep a compound that few samples hold from being diluted.
    Where noise is dense, only the points from the floor up take part.

    Takes the `MASSES` (`mz`, `tolerance_ppm`). Gives the `CONSENSUS` and the `APEXES` of these
    runs, both sorted by mass, in calibrated m/z and aligned seconds.
    """
    sums = {
        polarity: Consensus(rows["mass"].to_numpy(), calibration.instruments[polarity])
        for (polarity,), rows in masses.partition_by("polarity", as_dict=True).items()
    }
    apexes = []
    for own, blocks in each_channel(_pool_channel, calibration, runs, masses, threads):
        for first_mass, found, tiles in blocks:
            sums[own["polarity"][0]].add(tiles, first_mass)
            apexes.append(found)
    consensus = CONSENSUS.concat(total.table() for total in sums.values() if total.used)
    return consensus, APEXES.concat(apexes).sort("mass", maintain_order=True)


def each_channel(
    work: Callable[[AlignedChannel, pl.DataFrame, Instrument], Result],
    calibration: Calibration,
    runs: Sequence[int],
    masses: pl.DataFrame,
    threads: int,
) -> Iterator[tuple[pl.DataFrame, Result]]:
    """For each usable channel, the masses that it holds and what `work` gives with them."""
    of_polarity = {p: rows for (p,), rows in masses.partition_by("polarity", as_dict=True).items()}

    def of_run(run: int) -> list[tuple[pl.DataFrame, Result]]:
        results = []
        for channel in calibration.load(run):
            if channel.usable and (polarity := channel.polarity) in of_polarity:
                own = of_polarity[polarity]
                own = own.filter(channel.holds(own["mz"].to_numpy()))
                if len(own):
                    results.append((own, work(channel, own, calibration.instruments[polarity])))
        return results

    for results in each(of_run, runs, threads, calibration.file_of):
        yield from results


def _pool_channel(
    channel: AlignedChannel, masses: pl.DataFrame, instrument: Instrument
) -> list[tuple[int, pl.DataFrame, Tiles]]:
    """For each block of the masses, its first one and what `_pool_block` gives."""
    count = len(channel.scans.mz) // BLOCK_POINTS + 1
    return [
        (block["mass"][0], *_pool_block(channel, block, instrument))
        for block in masses.iter_slices(math.ceil(len(masses) / count))
    ]


def _pool_block(
    channel: AlignedChannel, masses: pl.DataFrame, instrument: Instrument
) -> tuple[pl.DataFrame, Tiles]:
    """One channel's `APEXES`, and its traces on the grid of the consensus."""
    centre = channel.observed(masses["mz"].to_numpy())
    tolerance = centre * masses["tolerance_ppm"].to_numpy() * PPM
    low, least = centre - tolerance, channel.floor if channel.dense else 0.0
    apexes, tiles = scan_slices(
        slice_spectra(spectra_of(channel), low, centre + tolerance, least),
        channel.aligned_rt,
        time_grid(instrument),
        weights_for(instrument.peak_width_s, channel.scan_interval_s),
        channel.floor,
        instrument.min_scans,
    )
    columns = as_columns(apexes)
    row, offset = columns.pop("slice"), columns.pop("offset")
    keys = {
        "mass": masses["mass"].to_numpy()[row],
        "run": np.full(len(row), channel.run, np.uint32),
        "mz": channel.corrected(low[row] + offset),
    }
    return pl.DataFrame(keys | columns), tiles
