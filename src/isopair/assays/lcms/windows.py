"""Where in one channel the points of each feature lie."""

import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.channels import AlignedChannel, point_arrays
from isopair.chem.masses import PPM
from isopair.signal.extract import Spectra, open_spectra


def spectra_of(channel: AlignedChannel) -> Spectra:
    """The channel's scans, ready for `extract`."""
    return open_spectra(*point_arrays(channel.scans))


def feature_windows(channel: AlignedChannel, features: pl.DataFrame) -> dict[str, Floats]:
    """Each feature's `centre`, which is its m/z as recorded here, and `tolerance` in Da."""
    mz, ppm = features["mz"].to_numpy(), features["tolerance_ppm"].to_numpy()
    return {"centre": channel.observed(mz), "tolerance": mz * ppm * PPM}
