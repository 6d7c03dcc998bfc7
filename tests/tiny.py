"""The smallest LC-MS study that still has features."""

from dataclasses import replace

from isopair.simulate.lcms import DESIGNS, simulate

DESIGN = replace(
    DESIGNS["demo"],
    runs=3,
    batches=1,
    compounds=8,
    salts=False,
    duration_s=30.0,
    fwhm_s=2.5,
    scan_interval_s=0.3,
    rt_drift_s=0.3,
    compound_drift_s=0.1,
    noise_per_scan=2.0,
    background_ions=5,
)


def tiny_study(folder, **changes):
    return simulate(replace(DESIGN, **changes), folder, seed=1)
