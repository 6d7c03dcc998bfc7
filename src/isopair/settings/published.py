"""The constants of Hubbard et al., which only `method: published` reads."""

from dataclasses import dataclass

from isopair.settings.base import setting
from isopair.settings.lcms import LcmsSection


@dataclass(frozen=True)
class PublishedIsolock(LcmsSection):
    """isoLock under `method: published`."""

    spacing_da: float = setting(
        1.00336, "The mass difference of an isopair; autoCredential uses it too.", ge=0.1, le=100
    )
    search_ppm: float = setting(20.0, "The largest drift that is tried.", ge=0, le=500)
    step_ppm: float = setting(1.0, "The step between the drifts that are tried.", ge=0.05)
    top_share: float = setting(
        0.05, "The share of each file's points, tallest first, that is paired.", gt=0, le=1
    )
    decimals: int = setting(4, "Masses are rounded to this many decimals to be paired.", ge=0, le=6)


@dataclass(frozen=True)
class PublishedCredential(LcmsSection):
    """autoCredential under `method: published`."""

    bin_da: float = setting(0.0001, "The width of the bins that are denoised.", ge=0.00001, le=1)
    noise_quantile: float = setting(
        0.5, "A bin is kept if its count is above this quantile of random bins.", ge=0, lt=1
    )
    collapse_ppm: float = setting(1.0, "Paired masses this close become one.", ge=0, le=5000)
    slice_ppm: float = setting(
        5.0, "A mass's slice holds the points this close to it.", gt=0, le=5000
    )


@dataclass(frozen=True)
class PublishedAlign(LcmsSection):
    """anovAlign under `method: published`."""

    denoise_percentile: float = setting(
        95.0, "The percentage of a slice's points, tallest first, that is kept.", gt=0, le=100
    )
    window_scans: int = setting(5, "The scans in a window.", ge=1)
    min_correlation: float = setting(
        0.5, "Neighbouring windows join above this correlation.", ge=-1, lt=1
    )
    min_signal_ratio: float = setting(
        2.0, "A region needs over this many times the intensity per scan outside it.", ge=0
    )
    reference_rank: int = setting(
        3, "The injection with this rank by signal is a region's reference.", ge=1
    )
    intensity_groups: int = setting(
        3,
        "A run's points are split by intensity into this many groups, each shifted separately.",
        ge=1,
    )
    alpha: float = setting(0.05, "A shift is applied if its p-value is below this.", gt=0, lt=1)
