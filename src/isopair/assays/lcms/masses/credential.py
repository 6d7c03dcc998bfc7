"""autoCredential (Hubbard et al.): real ions pile up when spectra are merged; noise stays flat.

Masses without an isotope partner are kept, since weak real ions often have no visible one. Whether
a pair really belongs together is settled once its peaks are measured, in `isotopes`.
"""

from statistics import NormalDist

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.lcms.masses.merge import bin_mz, bin_ppm
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import FUNNEL, MASSES
from isopair.chem.masses import PPM, spacing_in_da
from isopair.settings.lcms import Credential
from isopair.signal.robust import pairs_within

DRAWS = 20_000
# A trace this many floors high is kept even if a single run of thousands has it.
TALL_FLOORS = 3.0
TOLERANCE_SDS = 3.5
# Tall peaks pull their own m/z by a few ppm on every kind of analyser (space charge, dead time).
MIN_TOLERANCE_PPM = 4.0
# Masses lie at least this many tolerances apart, so their windows overlap and leave no gap.
SEPARATION = 0.8
CHARGES = (1, 2, 3)


def credential(
    spectrum: pl.DataFrame,
    drift: pl.DataFrame,
    instruments: dict[int, Instrument],
    chosen: Credential,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The masses to look for peaks at, and the funnel that led to them."""
    parts, above_noise = [], 0
    for polarity, instrument in instruments.items():
        own = spectrum.filter(polarity=polarity)
        if own.is_empty():
            continue
        bins, counts, heights = (own[name].to_numpy() for name in ("bin", "count", "height"))
        mz = bin_mz(bins, instrument)
        scatter = drift.filter(polarity=polarity)["scatter_ppm"].drop_nulls().to_numpy()
        tolerance = mass_tolerance(mz, instrument, scatter, chosen)
        reach = tolerance / bin_ppm(instrument)
        density = _window_sums(bins, counts, bins, reach / 3)
        probes = np.random.default_rng(0).integers(bins[0], bins[-1] + 1, DRAWS)
        null = _window_sums(bins, counts, probes, np.interp(probes, bins, reach) / 3)
        real = (density > noise_cutoff(null, chosen.noise_quantile)) | (heights >= TALL_FLOORS)
        above_noise += int(real.sum())
        modes = np.flatnonzero(real)[
            pick_modes(bins[real], density[real], SEPARATION * reach[real])
        ]
        moments = _window_sums(bins, counts * (bins - bins[0]), bins[modes], reach[modes] / 3)
        centres = np.sort(bin_mz(bins[0] + moments / density[modes], instrument))
        paired = has_partner(centres, tolerance[modes], spacing_in_da(chosen.spacing))
        columns = {"mz": centres, "tolerance_ppm": tolerance[modes], "count": density[modes]}
        parts.append(
            pl.DataFrame(
                columns | {"paired": paired & (not instrument.unit_resolution)}
            ).with_columns(polarity=polarity, mass=0)
        )
    masses = MASSES.concat(parts).with_columns(mass=pl.int_range(pl.len()))
    steps = {
        "Occupied mass bins": len(spectrum),
        "Bins above the noise": above_noise,
        "Distinct masses": len(masses),
        "Masses in an isotope pair": int(masses["paired"].sum()),
    }
    return masses, FUNNEL.conform(pl.DataFrame({"step": steps.keys(), "count": steps.values()}))


def mass_tolerance(
    mz: Floats, instrument: Instrument, scatter: Floats, chosen: Credential
) -> Floats:
    """Half-windows in ppm that cover scatter between scans and between runs."""
    if chosen.mass_tolerance_ppm is not None:
        return np.full(len(mz), chosen.mass_tolerance_ppm)
    between_runs = np.median(scatter) if len(scatter) else 0.0
    ppm = TOLERANCE_SDS * np.hypot(instrument.precision(mz), between_runs)
    if instrument.unit_resolution:
        return np.clip(ppm * mz * PPM, 0.3, 0.45) / mz / PPM
    return np.maximum(ppm, MIN_TOLERANCE_PPM)


def noise_cutoff(null: Ints, quantile: float) -> float:
    """The count that a window of pure noise rarely exceeds, from counts at random masses."""
    z = NormalDist().inv_cdf(quantile)
    mean = float(np.median(null))
    # Some of the random windows hit real ions, so the Poisson mean is fitted to the rest.
    for _ in range(3):
        mean = float(null[null <= mean + 3 * np.sqrt(mean) + 1].mean())
    return mean + z * float(np.sqrt(mean))


def _window_sums(bins: Ints, values: Ints, centres: Ints, reach: Floats) -> Ints:
    total = np.concatenate(([0], np.cumsum(values)))
    stop = np.searchsorted(bins, centres + reach, "right")
    return total[stop] - total[np.searchsorted(bins, centres - reach)]


def pick_modes(bins: Ints, density: Ints, separation: Floats) -> Ints:
    """Take the densest bin, drop those within its `separation`, and repeat; many at a time."""
    rank = np.argsort(np.argsort(density, kind="stable"))
    left, taken = np.arange(len(bins)), np.zeros(len(bins), bool)
    while len(left):
        place, reach = bins[left], separation[left]
        first = np.searchsorted(place, place - reach)
        stop = np.searchsorted(place, place + reach, "right")
        ranks = np.append(rank[left], 0)
        wins = (
            np.maximum.reduceat(ranks, np.stack([first, stop], axis=1).ravel())[::2] == ranks[:-1]
        )
        taken[left[wins]] = True
        edges = len(left) + 1
        cover = np.bincount(first[wins], minlength=edges) - np.bincount(stop[wins], minlength=edges)
        left = left[np.cumsum(cover)[:-1] == 0]
    return np.flatnonzero(taken)


def has_partner(mz: Floats, tolerance_ppm: Floats, spacing: float) -> Flags:
    paired, reach = np.zeros(len(mz), bool), mz * tolerance_ppm * PPM / 2
    for charge in CHARGES:
        light, heavy = pairs_within(
            mz, mz + spacing / charge - reach, mz + spacing / charge + reach
        )
        paired[light] = paired[heavy] = True
    return paired
