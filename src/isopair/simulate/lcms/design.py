"""What a simulated LC-MS study is like. Change a preset with `dataclasses.replace`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from isopair.arrays import Flags, Floats, Ints

# A Gaussian's SD, in FWHM. From theory.
SIGMA = 1 / 2.3548
# The distance between the apexes of a close pair, in FWHM. The benchmark's definition.
CLOSE_GAP = (2 * SIGMA, 4 * SIGMA)


@dataclass(frozen=True)
class Design:
    """The defaults are an Orbitrap behind a reversed-phase column.

    A `_share` is a fraction of the compounds unless it says otherwise. A `_cv` is the standard
    deviation of a natural logarithm.
    """

    runs: int = 24
    batches: int = 2
    blanks_per_batch: int = 1
    qc_share: float = 1 / 3
    """Of the runs."""

    compounds: int = 500
    isomer_share: float = 0.10
    isobar_share: float = 0.05
    rare_share: float = 0.05
    contaminant_share: float = 0.06
    salts: bool = True
    median_height: float = 40.0
    """Of a compound's main ion, in floors."""
    height_decades: float = 0.85

    duration_s: float = 600.0
    fwhm_s: float = 5.0
    width_cv: float = 0.2
    tailing: float = 0.8
    """The typical time constant of a peak's tail, in standard deviations of its Gaussian."""
    rt_drift_s: float = 3.0
    """Smooth in time, and shared by a run's compounds."""
    compound_drift_s: float = 0.4

    polarities: tuple[int, ...] = (1,)
    """Scans cycle through these, so (1, -1) is polarity switching."""
    scan_interval_s: float = 0.5
    """Between MS1 scans of one polarity."""
    mz_range: tuple[float, float] = (70.0, 900.0)
    resolution: float = 70_000.0
    """At m/z 200."""
    resolution_power: float = -0.5
    """How resolution goes with m/z: -0.5 in an Orbitrap, 0 in a TOF."""
    floor: float = 5000.0
    """Weaker points are not recorded."""
    scatter_ppm: float = 1.0
    """The standard deviation of the m/z of a point five floors high."""
    mass_drift_ppm: float = 2.0
    """Half the distance between neighbouring batches; runs wander by a quarter of it."""
    mz_grid_ppm: float = 0.0
    saturation: float | None = None
    """The intensity at which the detector levels off, in floors."""
    point_cv: float = 0.06
    spray_cv: float = 0.04
    dropout: float = 0.003
    """The chance that a point is lost, whatever its height."""
    noise_per_scan: float = 150.0
    background_ions: int = 200
    ms2_per_cycle: int = 0

    affected_share: float = 0.15
    effect_log2: float = 1.5
    biological_cv: float = 0.35
    dilution_cv: float = 0.15
    technical_cv: float = 0.04
    signal_drift_cv: float = 0.15
    """From the middle of a batch to either end."""
    batch_cv: float = 0.2

    isomer_gap: tuple[float, float] = (1.0, 4.0)
    """The least and the greatest distance between two isomers' apexes, in FWHM."""
    shoulder_share: float = 0.0
    """Smaller isomers on a compound's flank."""
    fronting_share: float = 0.0
    broad_share: float = 0.0
    """Peaks that are two to ten times as wide as `fwhm_s`."""
    ripple_cv: float = 0.0
    """A slow ripple of the spray, which all masses of a scan share and each run has anew."""
    ripple_s: float = 3.0
    """The time over which the ripple's correlation falls to 1/e."""
    column_shift_s: float = 0.0
    """How much later compounds elute in the later half of the batches, on a new column."""
    column_scatter_s: float = 0.0
    """The standard deviation of each compound's own further shift on that column."""

    windows: tuple[tuple[float, float], ...] = ()
    """The m/z that data-independent scans isolate, one after another in each cycle."""
    energies: tuple[float, ...] = (30.0,)
    """In eV. Each window is scanned once at each."""
    coeluting_share: float = 0.0
    """In pairs that share a window, and elute up to one FWHM apart. The others are then kept apart,
    as far as there is room."""

    def on_new_column(self, batch: Ints) -> Flags:
        """Batches count from 1."""
        changed = bool(self.column_shift_s or self.column_scatter_s)
        return changed & (batch > (self.batches + 1) // 2)

    def peak_width_mz(self, mz: Floats) -> Floats:
        """Centroids closer than this are reported as one."""
        return mz / (self.resolution * (mz / 200) ** self.resolution_power)

    def scatter_at(self, floors: Floats) -> Floats:
        """Mass scatter in ppm: ion statistics, down to a limit that strong ions keep."""
        return self.scatter_ppm * np.sqrt(0.1 + 4.5 / floors)


def swath(edges: Iterable[float], overlap: float = 1.0) -> tuple[tuple[float, float], ...]:
    """The windows between these m/z, of which each shares `overlap` Da with the next."""
    return tuple((low - overlap / 2, high + overlap / 2) for low, high in pairwise(edges))


ALL_ION = ((0.0, np.inf),)

ORBITRAP = Design()
HILIC = replace(
    ORBITRAP,
    batches=3,
    qc_share=3 / 8,
    duration_s=900.0,
    scan_interval_s=0.8,
    fwhm_s=12.0,
    width_cv=0.3,
    tailing=1.3,
    rt_drift_s=15.0,
    compound_drift_s=4.0,
    mass_drift_ppm=3.0,
    point_cv=0.09,
    polarities=(-1,),
)

DESIGNS = {
    "orbitrap": ORBITRAP,
    "hilic": HILIC,
    "tof": replace(
        ORBITRAP,
        resolution=25_000.0,
        resolution_power=0.0,
        floor=100.0,
        median_height=25.0,
        height_decades=0.75,
        scatter_ppm=5.0,
        mass_drift_ppm=5.0,
        point_cv=0.10,
        spray_cv=0.06,
        noise_per_scan=900.0,
        background_ions=350,
    ),
    "demo": replace(
        ORBITRAP,
        compounds=150,
        duration_s=240.0,
        scan_interval_s=0.6,
        compound_drift_s=0.8,
        noise_per_scan=60.0,
        background_ions=50,
        ms2_per_cycle=2,
    ),
    "close_isomers": replace(ORBITRAP, isomer_gap=CLOSE_GAP),
    "changed_column": replace(
        HILIC, batches=2, qc_share=1 / 3, rt_drift_s=30.0, column_shift_s=30.0, column_scatter_s=7.0
    ),
    "rough": replace(
        ORBITRAP, shoulder_share=0.10, fronting_share=0.20, broad_share=0.15, ripple_cv=0.15
    ),
}

# Data-independent MS2 on a TOF.
_INDEPENDENT = replace(
    DESIGNS["tof"],
    runs=12,
    compounds=240,
    isobar_share=0.0,
    coeluting_share=1 / 3,
    mz_range=(100.0, 700.0),
    median_height=200.0,
    noise_per_scan=300.0,
    background_ions=100,
)
DIA_DESIGNS = {
    "swath": replace(_INDEPENDENT, windows=swath(range(100, 701, 25)), scan_interval_s=1.0),
    "all_ion": replace(_INDEPENDENT, windows=ALL_ION, compounds=72, duration_s=900.0),
}
