"""Data-independent MS2: every ion in a window is broken, and all fragments share its scans."""

from dataclasses import replace
from itertools import product
from math import comb
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator
from numpy.typing import NDArray

from isopair.arrays import Floats
from isopair.readers.run import PER_SCAN, Scans
from isopair.simulate.lcms.design import Design
from isopair.simulate.lcms.fragments import LIGHTEST, LOSSES, SCHEMA
from isopair.simulate.lcms.known_spectra import MARGIN_DA, KnownSpectra
from isopair.simulate.lcms.ripple import Ripple
from isopair.simulate.lcms.scans import record

Spectrum = tuple[Floats, Floats]

# All of the following are guesses.
# The share of an ion's MS1 signal that its MS2 scan holds, and how that varies between ions.
YIELD = 0.5
YIELD_CV = 0.5
# The least and the greatest share of it that is left unbroken, if the spectrum has no precursor.
RESIDUAL = (0.02, 0.3)
# The share that is left of an adduct with a metal or with chloride, which hardly breaks.
STABLE_RESIDUAL = 0.9
STABLE_ADDUCTS = ("Na", "K", "Cl")
# How the sensitivity in MS2, and each fragment's share, vary between runs.
GAIN_CV = 0.15
FRAGMENT_CV = 0.04
# The edges of a window are blurred by so many Da.
EDGE_DA = 0.15
# A narrow window has so many times lower a floor than MS1, and so many times fewer stray points.
QUIETER = 5.0
# Fragments' masses scatter so many times as much as those of MS1.
SCATTER = 1.5
# Twice the energy weights each fragment by its share of the precursor's mass, to minus this power.
HARDER = 2.0
# Made-up spectra draw from these common ions too, so that compounds share fragments: C3H7+, C4H7+,
# C5H9+, C4H8N+, C6H5+, C5H10N+, C7H7+, C7H5O+ and C8H10N+.
COMMON = (43.0542, 55.0542, 69.0699, 70.0651, 77.0386, 84.0808, 91.0542, 105.0335, 120.0808)


class Fragmentation:
    """What each ion of a study breaks into, at each energy."""

    def __init__(
        self,
        design: Design,
        ions: pl.DataFrame,
        background: pl.DataFrame,
        known: KnownSpectra,
        rng: Generator,
    ) -> None:
        self.design = design
        spectra = _monoisotopic_spectra(ions, known, rng)
        lines = [
            _lines(ion, ions["mz"][ion["monoisotopic_id"]], spectra[ion["monoisotopic_id"]], design)
            for ion in ions.iter_rows(named=True)
        ]
        self.lines = pl.concat(lines)
        self.spectra = (
            self.lines.filter(pl.col("ion_id").is_in(list(spectra)))
            .group_by("ion_id", "mz", maintain_order=True)
            .agg(intensity=pl.col("share").mean())
            .cast(pl.Schema(SCHEMA))
        )
        """The truth: each monoisotopic ion's fragments, averaged over the energies."""
        steady = background.filter(isotope=0).rename({"mz": "precursor"})
        made = [_made_up(mz, rng) for mz in steady["precursor"]]
        self.background = steady.with_columns(
            mz=pl.Series([mz for mz, _ in made], dtype=pl.List(pl.Float64)),
            share=pl.Series([YIELD * share for _, share in made], dtype=pl.List(pl.Float64)),
        ).explode("mz", "share")

    def record(
        self, peaks: pl.DataFrame, ms1: Scans, drift_ppm: float, ripple: Ripple, rng: Generator
    ) -> Scans:
        """A run's MS2 scans, which fill the time from each MS1 scan to the next."""
        lines = self.lines.join(
            peaks.rename({"mz": "precursor"}), on="ion_id", maintain_order="left"
        )
        gain = rng.lognormal(0, GAIN_CV) * rng.lognormal(0, FRAGMENT_CV, len(lines))
        lines = lines.with_columns(pl.col("height") * pl.col("share") * gain)
        turns, parts = list(product(self.design.windows, self.design.energies)), []
        for turn, ((low, high), energy) in enumerate(turns, 1):
            rt = np.round(ms1.rt[:-1] + np.diff(ms1.rt) * turn / (len(turns) + 1), 4)
            inside = pl.min_horizontal(pl.col("precursor") - low, high - pl.col("precursor"))
            passed = 1 / (1 + (-inside / EDGE_DA).exp())
            scans = record(
                self._detector(high),
                lines.filter(energy=energy).with_columns(pl.col("height") * passed),
                self.background.with_columns(pl.col("level") * pl.col("share") * passed).filter(
                    passed > 0.01
                ),
                (rt, ms1.polarity[:-1]),
                drift_ppm,
                ripple,
                rng,
            )
            scans.precursor_mz[:] = (low + high) / 2 if np.isfinite(high) else np.nan
            scans.isolation_low[:], scans.isolation_high[:] = low, high
            scans.collision_energy[:] = energy
            parts.append(scans)
        return _interleaved(parts)

    def _detector(self, high: float) -> Design:
        return replace(
            self.design,
            floor=self.design.floor / quieter(high),
            noise_per_scan=self.design.noise_per_scan / quieter(high),
            scatter_ppm=SCATTER * self.design.scatter_ppm,
            mz_range=(LIGHTEST, self.design.mz_range[1]),
        )


def quieter(high: float) -> float:
    """How many times lower than in MS1 the floor is, in a window that ends at this m/z."""
    return QUIETER if np.isfinite(high) else 1.0


def _monoisotopic_spectra(
    ions: pl.DataFrame, known: KnownSpectra, rng: Generator
) -> dict[int, Spectrum]:
    """Dimers, ammonium adducts and in-source losses break as the compound's first ion does."""
    spectra: dict[int, Spectrum] = {}
    first: dict[tuple[int, str], Spectrum] = {}
    for ion in ions.filter(isotope=0).iter_rows(named=True):
        precursor, compound = ion["mz"], (ion["compound_id"], ion["polarity"])
        residual = rng.uniform(*RESIDUAL)
        if any(metal in ion["adduct"] for metal in STABLE_ADDUCTS):
            (mz, share), residual = _made_up(precursor, rng), STABLE_RESIDUAL
        elif compound in first:
            mz, share = first[compound]
        else:
            entry = known.draw_entry(ion["formula"], rng) if ion["adduct"] == known.adduct else None
            mz, share = (entry.mz, entry.intensity) if entry else _made_up(precursor, rng)
            first[compound] = mz, share
            residual = share[abs(mz - precursor) < MARGIN_DA].sum() / share.sum() or residual
        lighter = (mz > LIGHTEST) & (mz < precursor * ion["charge"] - MARGIN_DA)
        share = np.append((1 - residual) * share[lighter] / (share[lighter].sum() or 1), residual)
        spectra[ion["ion_id"]] = (
            np.append(mz[lighter], precursor),
            share * YIELD * rng.lognormal(0, YIELD_CV),
        )
    return spectra


def _made_up(precursor: float, rng: Generator) -> Spectrum:
    """Chains of neutral losses, and two common ions. The shares sum to one."""
    chains = precursor - np.cumsum(rng.choice(LOSSES, (3, max(2, int(precursor / 45)))), axis=1)
    mz = rng.permutation(np.unique(chains[chains > LIGHTEST].round(4)))[: rng.integers(4, 14)]
    mz = np.union1d(mz, rng.choice([m for m in COMMON if m < precursor], 2))
    return mz, rng.dirichlet(np.full(len(mz), 0.8))


def _lines(ion: dict, lightest: float, spectrum: Spectrum, design: Design) -> pl.DataFrame:
    """An ion's fragments. One keeps each heavy atom with the chance of its share of the mass."""
    mz, share = spectrum
    heavy = ion["isotope"] if "13C" in ion["isotopologue"] else min(ion["isotope"], 1)
    kept, step = np.minimum(mz / lightest, 1), (ion["mz"] - lightest) / max(heavy, 1)
    parts = []
    for energy, count in product(design.energies, range(heavy + 1)):
        tilted = share * kept ** (-HARDER * np.log2(energy / np.mean(design.energies)))
        chance = comb(heavy, count) * kept**count * (1 - kept) ** (heavy - count)
        shares = tilted * chance * share.sum() / tilted.sum()
        parts.append((np.full(len(mz), energy), mz + count * step, shares))
    columns = dict(zip(("energy", "mz", "share"), np.concatenate(parts, axis=1), strict=True))
    return pl.DataFrame(columns).with_columns(ion_id=pl.lit(ion["ion_id"], pl.Int64))


def _interleaved(parts: list[Scans]) -> Scans:
    """All these scans, in the order of time."""

    def joined(name: str) -> NDArray[Any]:
        return np.concatenate([getattr(part, name) for part in parts])

    rt, sizes = joined("rt"), joined("sizes")
    order = np.argsort(rt, kind="stable")
    points = np.argsort(np.repeat(np.argsort(order), sizes), kind="stable")
    return Scans.build(
        np.append(0, np.cumsum(sizes[order])),
        joined("mz")[points],
        joined("intensity")[points],
        **{name: joined(name)[order] for name in PER_SCAN},
    )
