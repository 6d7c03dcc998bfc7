"""autoCredential (Hubbard et al.): real ions pile up when spectra are merged; noise stays flat.

Masses without an isotope partner are kept, since weak real ions often have no visible one. Whether
a pair really belongs together is settled once its peaks are measured and scored.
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

# The random masses at which noise is counted. A guess.
DRAWS = 20_000
# A trace this many floors high is kept even if a single run of thousands has it. A guess.
TALL_FLOORS = 3.0
# A mass's tolerance, in SDs of a weak ion's m/z. A guess.
TOLERANCE_SDS = 3.5
# Tall peaks pull their own m/z by a few ppm on every kind of analyser (space charge, dead time).
# A guess.
MIN_TOLERANCE_PPM = 4.0
# At unit resolution the tolerance lies between these, in Da: under half a mass unit. Guesses.
UNIT_TOLERANCE_DA = (0.3, 0.45)
# Traces are counted in a window this many times narrower than the tolerance. A guess.
NARROWING = 3
# Masses lie at least this many tolerances apart, so their windows overlap and leave no gap.
# A guess.
SEPARATION = 0.8
# Counts over so many Poisson SDs above the mean of the noise are ions. That mean is fitted without
# them, so many times over. Guesses.
ION_SDS = 3
ROUNDS = 3
# The charges at which an isotope partner is sought. A guess.
CHARGES = (1, 2, 3)


def credential(
    spectrum: pl.DataFrame,
    drift: pl.DataFrame,
    instruments: dict[int, Instrument],
    settings: Credential,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Keep the modes of the merged spectrum that recur more than noise does, or are tall.

    Takes `MERGED_SPECTRUM`, and `scatter_ppm` of `DRIFT`. Gives the `MASSES` at which peaks are
    sought (calibrated `mz`, its half-window `tolerance_ppm`, the `count` of traces, and `paired`
    if an isotope's mass is there too), and the `FUNNEL` of how many each step left.
    """
    parts, above_noise = [], 0
    for polarity, instrument in instruments.items():
        occupied = spectrum.filter(polarity=polarity)
        if occupied.is_empty():
            continue
        bins, counts, heights = (occupied[name].to_numpy() for name in ("bin", "count", "height"))
        scatter = drift.filter(polarity=polarity)["scatter_ppm"].drop_nulls().to_numpy()
        tolerance = mass_tolerance(bin_mz(bins, instrument), instrument, scatter, settings)
        window = tolerance / bin_ppm(instrument)
        density = _window_sums(bins, counts, bins, window)
        probes = np.random.default_rng(0).integers(bins[0], bins[-1] + 1, DRAWS)
        null = _window_sums(bins, counts, probes, np.interp(probes, bins, window))
        real = (density > noise_cutoff(null, settings.noise_quantile)) | (heights >= TALL_FLOORS)
        above_noise += int(real.sum())
        picked = pick_modes(bins[real], density[real], SEPARATION * window[real])
        modes = np.flatnonzero(real)[picked]
        moments = _window_sums(bins, counts * (bins - bins[0]), bins[modes], window[modes])
        centres = np.sort(bin_mz(bins[0] + moments / density[modes], instrument))
        paired = has_partner(centres, tolerance[modes], spacing_in_da(settings.spacing))
        columns = {
            "mz": centres,
            "tolerance_ppm": tolerance[modes],
            "count": density[modes],
            "paired": paired & (not instrument.unit_resolution),
        }
        parts.append(pl.DataFrame(columns).with_columns(polarity=polarity, mass=0))
    masses = MASSES.concat(parts).with_columns(mass=pl.int_range(pl.len()))
    steps = {
        "Occupied mass bins": len(spectrum),
        "Bins above the noise": above_noise,
        "Distinct masses": len(masses),
        "Masses in an isotope pair": int(masses["paired"].sum()),
    }
    return masses, FUNNEL.conform(pl.DataFrame({"step": steps.keys(), "count": steps.values()}))


def mass_tolerance(
    mz: Floats, instrument: Instrument, scatter: Floats, settings: Credential
) -> Floats:
    """Half-windows in ppm that cover scatter between scans and between runs."""
    if settings.mass_tolerance_ppm is not None:
        return np.full(len(mz), settings.mass_tolerance_ppm)
    between_runs = np.median(scatter) if len(scatter) else 0.0
    ppm = TOLERANCE_SDS * np.hypot(instrument.precision(mz), between_runs)
    if instrument.unit_resolution:
        return np.clip(ppm * mz * PPM, *UNIT_TOLERANCE_DA) / mz / PPM
    return np.maximum(ppm, MIN_TOLERANCE_PPM)


def noise_cutoff(null: Ints, quantile: float) -> float:
    """The count that a window of pure noise rarely exceeds, from counts at random masses."""
    z = NormalDist().inv_cdf(quantile)
    mean = float(np.median(null))
    # Some of the random windows hit real ions, so the Poisson mean is fitted to the rest.
    for _ in range(ROUNDS):
        mean = float(null[null <= mean + ION_SDS * np.sqrt(mean) + 1].mean())
    return mean + z * float(np.sqrt(mean))


def _window_sums(bins: Ints, values: Ints, centres: Ints, tolerance: Floats) -> Ints:
    """The sum of `values` about each centre. `tolerance` is in bins."""
    total, half = np.concatenate(([0], np.cumsum(values))), tolerance / NARROWING
    stop = np.searchsorted(bins, centres + half, "right")
    return total[stop] - total[np.searchsorted(bins, centres - half)]


def pick_modes(bins: Ints, density: Ints, separation: Floats) -> Ints:
    """Take the densest bin, drop those within its `separation`, and repeat.

    Each round takes at once all the bins that are the densest within their own separation.
    """
    rank = np.argsort(np.argsort(density, kind="stable"))
    left, taken = np.arange(len(bins)), np.zeros(len(bins), bool)
    while len(left):
        place, apart = bins[left], separation[left]
        first = np.searchsorted(place, place - apart)
        stop = np.searchsorted(place, place + apart, "right")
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
    """Which of the sorted masses lie one isotope `spacing` from another, at any charge."""
    paired, slack = np.zeros(len(mz), bool), mz * tolerance_ppm * PPM / 2
    for charge in CHARGES:
        light, heavy = pairs_within(
            mz, mz + spacing / charge - slack, mz + spacing / charge + slack
        )
        paired[light] = paired[heavy] = True
    return paired
