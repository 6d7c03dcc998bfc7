"""What a compound's MS2 spectra and in-source losses say of each of its candidates.

The fragments of a class speak for it. Their absence speaks against it only if the class always
gives them, the scans reached that low, and the spectrum has clear fragments of some other kind.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement, product
from math import prod
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.chem.adduct import Adduct
from isopair.chem.class_fragments import CONJUGATES, LIPID_MARKERS, Markers, conjugates_in
from isopair.chem.elements import ELECTRON, atom_mass
from isopair.chem.lipids import ALKYL, CLASSES, N_ACYL, SPHINGOID, Chain, Chains, LipidClass
from isopair.chem.masses import PPM

# A fragment may be off by this much, or by the spectrum's own tolerance if that is more. Guesses.
FRAGMENT_DA = 0.005
FRAGMENT_PPM = 15.0
# A precursor is taken for an adduct of a candidate within this many Da. Adducts differ by more.
PRECURSOR_DA = 0.05
# Peaks this near the precursor are what the isolation window let through. A guess.
PRECURSOR_MARGIN_DA = 2.5
# A peak counts if it has this share of the tallest fragment. A guess.
LEAST_SHARE = 0.01
# Only so many of the tallest peaks can speak for a candidate that their tolerances together cover
# this share of the m/z range. In an ion trap's spectrum, the rest would fit anything. A guess.
BY_CHANCE = 0.02
# Fragments are clear if the tallest is this many times the faintest peak, which is near the noise,
# and has this share of the tallest peak. Guesses.
CLEAR_CONTRAST = 5.0
CLEAR_SHARE = 0.1
# Scans reach lower for lighter precursors, but hardly so down to this share of the m/z. A guess.
LIKE_PRECURSORS = 0.9
# The factors in a candidate's odds: for a lipid's head group, for a full set of chains, for a
# conjugate's group, and for the lack of what a lipid or a conjugate always gives. Guesses.
HEAD_GROUP_ODDS = 30.0
CHAIN_ODDS = 10.0
CONJUGATE_ODDS = 5.0
LIPID_LACKS_ODDS = 0.03
CONJUGATE_LACKS_ODDS = 0.2
# Chains are combined from the tallest so many. A limit for time.
MOST_CHAINS = 10
# One set of chains is named if it has this share of the signal of all sets that fit. A guess.
MAIN_CHAINS = 0.8
# These lose a chain as an acid, and give no other mark of their class.
GLYCEROLIPIDS = ("TG", "TG O-", "DG")

H, N, OXYGEN, NA = map(atom_mass, ("H", "N", "O", "Na"))
_adduct = cache(Adduct.parse)


class Finding(NamedTuple):
    odds: float
    words: str
    chains: str | None = None


@dataclass(frozen=True)
class Spectrum:
    precursor: float
    polarity: str
    mz: list[float]
    share: list[float]
    """Of the tallest fragment."""
    tolerance_da: float
    lowest: float
    """The lowest m/z that such scans are known to reach."""
    is_clear: bool

    def reach(self, mz: float) -> float:
        return max(self.tolerance_da, mz * FRAGMENT_PPM * PPM)

    @cached_property
    def least_telling(self) -> float:
        """The share of the faintest peak that is unlikely to fit by chance."""
        count = max(int(BY_CHANCE * self.precursor / (2 * self.reach(self.precursor))), 1)
        return sorted(self.share, reverse=True)[:count][-1]

    def share_at(self, mz: float) -> float:
        reach = self.reach(mz)
        near = slice(bisect_left(self.mz, mz - reach), bisect_right(self.mz, mz + reach))
        return max(self.share[near], default=0.0)

    def ion_of(self, mass: float, ions: Sequence[str]) -> str | None:
        """Which of these ions of a molecule the precursor is."""
        fitting = (
            ion for ion in ions if abs(_adduct(ion).mz(mass) - self.precursor) < PRECURSOR_DA
        )
        return next((ion for ion in fitting if ion[-1] == self.polarity), None)


def weigh_by_spectra(
    found: pl.DataFrame, spectra: pl.DataFrame, tolerance_da: float | None
) -> pl.DataFrame:
    """The rows of `look_up` with `support`, a factor in the odds, `remarks`, and any `chains`.

    `spectra` have the `feature_id` of their compound, and their `precursor` and `polarity`.
    """
    wanted = spectra["feature_id"].implode()
    lost = pl.col("ions").list.join(" ").str.contains(r"-(SO3|C6H8O6|C6H10O5)\]")
    telling = found.filter(pl.col("feature_id").is_in(wanted) | lost)
    by_compound = _read(spectra, set(telling["feature_id"]), tolerance_da)
    rows = []
    columns = "row", "feature_id", "name", "mass", "ionisation", "carbons", "bonds", "ions"
    for row, compound, name, mass, kind, carbons, bonds, ions in telling[columns].iter_rows():
        own = by_compound.get(compound, [])
        if kind in CLASSES:
            said = [f for one in own for f in _of_lipid(one, mass, CLASSES[kind], (carbons, bonds))]
        else:
            said = list(_of_conjugate(own, mass, name, ions))
        # What one ion's spectrum shows is not undone by another's, nor counted twice.
        shown = [finding for finding in said if finding.odds > 1] or said
        if kept := {finding.odds: finding for finding in reversed(shown)}:
            findings = [kept[odds] for odds in sorted(kept, reverse=True)]
            chains = next((finding.chains for finding in findings if finding.chains), None)
            rows.append((row, prod(kept), "; ".join(one.words for one in findings), chains))
    schema = {"row": pl.UInt32, "support": pl.Float64, "remarks": pl.String, "chains": pl.String}
    weighed = found.join(pl.DataFrame(rows, schema, orient="row"), on="row", how="left")
    return weighed.with_columns(pl.col("support").fill_null(1.0))


def _read(
    spectra: pl.DataFrame, compounds: set[str], tolerance_da: float | None
) -> dict[str, list[Spectrum]]:
    """The spectra of each of these compounds: the clear ones first, then those of tall ions."""
    spectra = spectra.filter(pl.col("mz").list.len() > 0).sort("precursor")
    precursors = spectra["precursor"].to_numpy()
    lowest = spectra["mz"].list.min().cum_min(reverse=True).to_numpy()
    spectra = spectra.with_columns(
        lowest=lowest[np.searchsorted(precursors, LIKE_PRECURSORS * precursors)]
    ).filter(pl.col("feature_id").is_in(compounds))
    by_compound: dict[str, list[Spectrum]] = {}
    for row in spectra.sort("height", "precursor", descending=True).iter_rows(named=True):
        mz, height, precursor = row["mz"], row["intensity"], row["precursor"]
        count = bisect_left(mz, precursor - PRECURSOR_MARGIN_DA)
        if (tallest := max(height[:count], default=0)) > 0:
            kept = [k for k in range(count) if height[k] >= LEAST_SHARE * tallest]
            spectrum = Spectrum(
                precursor,
                row["polarity"],
                [mz[k] for k in kept],
                [height[k] / tallest for k in kept],
                tolerance_da or max(FRAGMENT_DA, row["tolerance_da"] or 0),
                row["lowest"],
                tallest >= max(CLEAR_CONTRAST * min(height), CLEAR_SHARE * max(height)),
            )
            by_compound.setdefault(row["feature_id"], []).append(spectrum)
    return {key: sorted(own, key=lambda one: not one.is_clear) for key, own in by_compound.items()}


def _of_markers(
    spectrum: Spectrum, ion_mz: float, markers: Markers, kind: str, odds: tuple[float, float]
) -> Iterator[Finding]:
    """`odds` are those of a marker's presence, and of the lack of all."""
    sought = [(mz, f"m/z {mz:.3f}") for mz in markers.fragments]
    sought += [(ion_mz - loss, f"the loss of {loss:.3f}") for loss in markers.losses]
    share, words = max((spectrum.share_at(mz), words) for mz, words in sought)
    is_due = markers.dependable and spectrum.is_clear and min(sought)[0] >= spectrum.lowest
    if share >= spectrum.least_telling:
        yield Finding(odds[0], f"MS2 shows {words} ({kind})")
    elif is_due and not share:
        yield Finding(odds[1], f"MS2 lacks {sought[0][1]} ({kind})")


def _of_conjugate(
    spectra: list[Spectrum], mass: float, name: str, ions: list[str]
) -> Iterator[Finding]:
    for kind in conjugates_in(name):
        by_ion = CONJUGATES[kind][1]
        for spectrum in spectra:
            if ion := spectrum.ion_of(mass, list(by_ion)):
                odds = CONJUGATE_ODDS, CONJUGATE_LACKS_ODDS
                yield from _of_markers(spectrum, _adduct(ion).mz(mass), by_ion[ion], kind, odds)
        shifts = [_adduct(ion).shift - loss for ion, m in by_ion.items() for loss in m.losses]
        for ion in ions:
            if any(abs(_adduct(ion).shift - shift) < FRAGMENT_DA for shift in shifts):
                yield Finding(CONJUGATE_ODDS, f"it also gives {ion} ({kind})")


def _of_lipid(
    spectrum: Spectrum, mass: float, lipid: LipidClass, total: Chain
) -> Iterator[Finding]:
    if not (ion := spectrum.ion_of(mass, list(lipid.ions))):
        return
    ion_mz = _adduct(ion).mz(mass)
    if markers := LIPID_MARKERS.get(lipid.name, {}).get(ion):
        odds = HEAD_GROUP_ODDS, LIPID_LACKS_ODDS
        yield from _of_markers(spectrum, ion_mz, markers, lipid.name, odds)
    seen = _chains_seen(spectrum, lipid, ion, ion_mz)
    if sets := _chain_sets(seen, lipid, total):
        yield _chain_finding(sets, seen, lipid, spectrum.is_clear)
        return
    # A faint spectrum may show only some chains, but then those are its tall fragments.
    lacks = spectrum.is_clear and max(seen.values(), default=0) < 1 / CLEAR_CONTRAST
    if lacks and lipid.name in GLYCEROLIPIDS and ion == "[M+NH4]+":
        yield Finding(LIPID_LACKS_ODDS, f"MS2 lacks the loss of fatty acids ({lipid.name})")


def _chains_seen(spectrum: Spectrum, lipid: LipidClass, ion: str, mz: float) -> dict[Chain, float]:
    """The share of each acyl chain's or sphingoid base's fragment, if it is there."""
    if lipid.positions[0] is SPHINGOID:
        if not (lipid.name.endswith("Cer;O2") and ion.startswith("[M+H") and ion[-1] == "+"):
            return {}
        # The protonated base less two waters.
        chains, start, sign = SPHINGOID, N - ELECTRON, 1
    elif ion[-1] == "-" and not lipid.name.startswith("FA"):
        # The carboxylate.
        chains, start, sign = lipid.positions[-1], 2 * OXYGEN - H + ELECTRON, 1
    elif lipid.name in GLYCEROLIPIDS:
        # The loss of the acid, with any ammonia.
        ammonia = N + 3 * H if ion == "[M+NH4]+" else 0.0
        chains, start, sign = lipid.positions[-1], mz - ammonia - 2 * OXYGEN, -1
    else:
        return {}
    shares = {chain: spectrum.share_at(start + sign * mass) for chain, mass in _masses(chains)}
    seen = {chain: share for chain, share in shares.items() if share >= spectrum.least_telling}
    if sign > 0 or ion != "[M+Na]+":
        return seen
    # A sodiated lipid also loses each acid as its sodium salt, which weighs within 2.4 mDa of the
    # acid with C2 and three double bonds more: 18:1 mimics 20:4. That needs its own salt's loss.
    masses = dict(_masses(chains))
    return {
        (n, d): share
        for (n, d), share in seen.items()
        if (n - 2, d - 3) not in seen or spectrum.share_at(start - masses[n, d] - NA + H)
    }


@cache
def _masses(chains: Chains) -> list[tuple[Chain, float]]:
    """Of CnH(2n-2d)."""
    return [((n, d), 12.0 * n + 2 * (n - d) * H) for (n, d), _ in chains]


def _chain_sets(seen: dict[Chain, float], lipid: LipidClass, total: Chain) -> list[list[Chain]]:
    """The chains that add up to the species. An ether's and an amide's are what is left over."""
    unseen = [chains for chains in lipid.positions if chains is ALKYL or chains is N_ACYL]
    count = len(lipid.positions) - len(unseen)
    tallest = sorted(sorted(seen, key=seen.__getitem__, reverse=True)[:MOST_CHAINS])
    if not count:
        return []
    return [
        [*rest, *shown] if unseen and unseen[0] is ALKYL else [*shown, *rest]
        for shown in combinations_with_replacement(tallest, count)
        for rest in product(*([chain for chain, _ in chains] for chains in unseen))
        if tuple(map(sum, zip(*shown, *rest, strict=True))) == total
    ]


def _chain_finding(
    sets: list[list[Chain]], seen: dict[Chain, float], lipid: LipidClass, is_clear: bool
) -> Finding:
    """A faint spectrum shows only a few chains of a mixture, so it names no set."""

    def signal(chains: Sequence[Chain]) -> float:
        return sum(seen.get(chain, 0.0) for chain in set(chains))

    best, used = max(sets, key=signal), sorted({c for chains in sets for c in chains if c in seen})
    if len(best) == 1 or not is_clear or signal(best) < MAIN_CHAINS * signal(used):
        listed = ", ".join(f"{n}:{d}" for n, d in used)
        return Finding(CHAIN_ODDS, f"MS2 shows the chain{'s' if len(used) > 1 else ''} {listed}")
    written = [f"{n}:{d}" for n, d in best]
    if lipid.positions[0] is SPHINGOID:
        name = f"{lipid.pattern.format(written[0])}/{written[1]}"
    else:
        name = lipid.pattern.format("_".join(written))
    return Finding(CHAIN_ODDS, f"MS2 shows the chains of {name}", name)
