"""The merged spectrum of the study: a histogram of drift-corrected ion traces.

Each trace counts once, at its mean m/z, which is several times sharper than its points.
"""

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.calibrate.isolock import in_study_frame
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import MERGED_SPECTRUM
from isopair.chem.masses import PPM


def bin_ppm(instrument: Instrument) -> float:
    return max(instrument.precision_ppm / 3, 0.25)


def bin_mz(bins: Floats | Ints, instrument: Instrument) -> Floats:
    return np.exp(bins * bin_ppm(instrument) * PPM)


def merge_traces(
    traces: pl.LazyFrame,
    channels: pl.DataFrame,
    drift: pl.DataFrame,
    instruments: dict[int, Instrument],
) -> pl.DataFrame:
    """The histogram of the sound channels. `height` is the tallest trace in a bin, in floors."""
    floors = channels.filter(status="ok").lazy().select("run", "polarity", "floor")
    traces = in_study_frame(traces, drift).join(floors, on=["run", "polarity"])
    return MERGED_SPECTRUM.concat(
        traces.filter(pl.col("streak") >= instrument.min_scans, polarity=polarity)
        .group_by("polarity", bin=(pl.col("mz").log() / (bin_ppm(instrument) * PPM)).round())
        .agg(count=pl.len(), height=(pl.col("height") / pl.col("floor")).max())
        .sort("bin")
        .collect()
        for polarity, instrument in instruments.items()
    )


def add_spectra(total: pl.DataFrame, part: pl.DataFrame) -> pl.DataFrame:
    both = pl.concat([total, part]).group_by("polarity", "bin")
    return both.agg(pl.col("count").sum(), pl.col("height").max()).sort("polarity", "bin")
