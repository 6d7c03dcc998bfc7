"""What a simulated GC-MS study holds, and the instrument that records it."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Design:
    compounds: int = 196
    close_share: float = 1 / 3
    """The share of compounds that elute `close_sigmas` after another."""
    close_sigmas: tuple[float, float] = (1.2, 2.5)
    hidden_pairs: int = 0
    """Pairs of compounds with one elution profile."""
    unlisted_share: float = 0.0
    """The share of compounds that the library lacks."""
    decoys: int = 4
    """Library entries that are in no sample, for each compound. Half are relatives of one."""
    samples: int = 7
    dilution_series: bool = False
    """Whether all compounds rise together, as in the paper's standards, or vary each by itself."""
    qcs: int = 0
    blanks: int = 0
    ladder_run: bool = False
    scans: int = 3600
    interval_s: float = 0.33
    start_s: float = 300.0
    sigma_s: float = 0.9
    tailing: float = 0.5
    """The usual time constant of a peak's tail, in sigmas."""
    drift_s: float = 2.0
    heights: tuple[float, float] = (1e4, 2e6)
    """The range of base peaks at the usual amount."""
    noise: float = 30.0
    gain: float = 5.0
    """Counts for each ion that is detected."""
    threshold: float = 60.0
    ceiling: float = 8.4e6
    skew: float = 0.8
    """The share of a scan that a quadrupole takes to cross the range; 0 for a TOF or Orbitrap."""
    mz_range: tuple[int, int] = (50, 600)
    high_resolution: bool = False

    @property
    def end_s(self) -> float:
        return self.start_s + self.scans * self.interval_s


STANDARDS = Design()
DESIGNS = {
    "standards": STANDARDS,
    "dilution": replace(STANDARDS, dilution_series=True),
    "hidden": replace(STANDARDS, hidden_pairs=15, samples=12),
    "unlisted": replace(STANDARDS, unlisted_share=0.3),
    "weak": replace(STANDARDS, heights=(1.5e3, 3e5)),
    "slow": replace(STANDARDS, scans=1500, interval_s=0.8, tailing=0.8),
    "tof": replace(STANDARDS, scans=12_000, interval_s=0.1, skew=0, threshold=75),
    "orbitrap": replace(STANDARDS, high_resolution=True, skew=0, ceiling=1e12, threshold=90),
    "demo": Design(
        compounds=70,
        hidden_pairs=3,
        unlisted_share=0.15,
        samples=10,
        qcs=3,
        blanks=1,
        ladder_run=True,
        scans=1500,
        threshold=75,
    ),
}
