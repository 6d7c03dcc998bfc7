"""The merged spectrum of the study: a histogram of drift-corrected ion traces.

Each trace counts once, at its mean m/z, which is several times sharper than its points.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import CHANNEL, MERGED_SPECTRUM
from isopair.calibrate.lock import with_calibrated_mz
from isopair.chem.masses import PPM

# A bin is this many times narrower than the scatter of a weak ion, down to so many ppm. Guesses.
BINS_PER_SD = 3
MIN_BIN_PPM = 0.25


def bin_ppm(instrument: Instrument) -> float:
    return max(instrument.precision_ppm / BINS_PER_SD, MIN_BIN_PPM)


def bin_mz(bins: Floats | Ints, instrument: Instrument) -> Floats:
    return np.exp(bins * bin_ppm(instrument) * PPM)


def merge_traces(
    chunks: Iterable[pl.LazyFrame],
    channels: pl.DataFrame,
    drift: pl.DataFrame,
    instruments: dict[int, Instrument],
) -> pl.DataFrame:
    """Merge the usable channels into one spectrum, as autoCredential does (Hubbard et al.).

    Takes the `ION_TRACES` of each chunk, `CHANNELS` and `DRIFT`. Gives `MERGED_SPECTRUM`: for each
    occupied `bin` of log m/z, the `count` of traces and the `height` of the tallest, in floors.
    """
    floors = channels.filter(status="ok").lazy().select(*CHANNEL, "floor")
    return merge_spectra(
        with_calibrated_mz(traces, drift, CHANNEL)
        .join(floors, on=CHANNEL)
        .filter(pl.col("streak") >= instrument.min_scans, polarity=polarity)
        .group_by("polarity", bin=(pl.col("mz").log() / (bin_ppm(instrument) * PPM)).round())
        .agg(count=pl.len(), height=(pl.col("height") / pl.col("floor")).max())
        .collect()
        for traces in chunks
        for polarity, instrument in instruments.items()
    )


def merge_spectra(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The sum of several `MERGED_SPECTRUM`, sorted by polarity and bin."""
    total, waiting = MERGED_SPECTRUM.empty(), MERGED_SPECTRUM.empty()
    for part in parts:
        waiting = pl.concat([waiting, MERGED_SPECTRUM.conform(part)])
        # Each addition goes over the whole total, so parts are saved up until they are as long.
        if len(waiting) > len(total):
            total, waiting = _add(total, waiting), MERGED_SPECTRUM.empty()
    return _add(total, waiting) if len(waiting) else total


def _add(total: pl.DataFrame, part: pl.DataFrame) -> pl.DataFrame:
    both = pl.concat([total, part]).group_by("polarity", "bin")
    return both.agg(pl.col("count").sum(), pl.col("height").max()).sort("polarity", "bin")
