"""What is in the vials: compounds, the ions that they give, and the solvent's own ions."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.readers.run import POLARITY_SIGN
from isopair.simulate.lcms import chemistry
from isopair.simulate.lcms.chemistry import Adduct, Formula
from isopair.simulate.lcms.design import Design
from isopair.simulate.lcms.shape import shape_of

# The range of ions' heights in a typical sample, in floors. A fainter one would stay under the
# floor even in the richest sample. Guesses.
FAINTEST = 0.15
TALLEST = 1e5
# The share of background ions that have the m/z of a compound's ion. A guess.
ON_BACKGROUND_SHARE = 0.04
# A shoulder's distance from its parent's apex, in FWHM. A guess at where no valley parts them.
SHOULDER_GAP = (0.9, 1.3)
# A shoulder's height beside its parent's. A guess.
SHOULDER_HEIGHT = (0.2, 0.5)
# The time constant of a peak's front, in standard deviations of its Gaussian. A guess.
FRONTING = (1.5, 4.0)
# The width of a broad peak, in usual widths. A guess.
BROAD = (2.0, 10.0)
# How far a broad peak stays from the run's ends, in its FWHM: room for an isomer and its tail.
BROAD_MARGIN = 6.0
# The share of co-eluting pairs that have the very same time and shape. The benchmark's definition.
SAME_TIME_SHARE = 0.25
# Other compounds of one window are kept so many FWHM apart. The benchmark's definition.
APART_WIDTHS = 2.0
# How often a formula or a time is drawn in search of one that suits. Arbitrary.
TRIES = 20

Formulas = Callable[[Generator, float, float], Formula]
"""Draws a formula with a mass between two limits."""

ION_COLUMNS = {
    "compound_id": pl.Int64,
    "polarity": pl.String,
    "adduct": pl.String,
    "charge": pl.Int64,
    "carbons": pl.Int64,
    "mz": pl.Float64,
    "typical_height": pl.Float64,
    "isotope": pl.Int64,
    "isotopologue": pl.String,
}


@dataclass(frozen=True)
class Compound:
    kind: str
    formula: Formula
    rt: float
    fwhm: float
    tailing: float
    """Negative for a peak that fronts."""
    floors: float
    family: int
    """Isomers share a family, and with it most of their retention drift."""


def draw_mixture(
    design: Design, rng: Generator, formulas: Formulas = chemistry.random_formula
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The compounds and their ions. An id is a row number."""
    compounds = _compounds(design, formulas, rng)
    rows = [
        (number, *row)
        for number, compound in enumerate(compounds)
        for row in _ions(compound, design, rng)
    ]
    ions = pl.DataFrame(rows, schema=ION_COLUMNS, orient="row").with_row_index("ion_id")
    monoisotopic = pl.col("ion_id").first().over("compound_id", "adduct")
    table = pl.DataFrame(
        {
            "kind": pl.Series([c.kind for c in compounds], dtype=pl.String),
            "formula": [chemistry.text_of(c.formula) for c in compounds],
            "neutral_mass": np.array([chemistry.mass_of(c.formula) for c in compounds]),
            "rt": np.array([c.rt for c in compounds]),
            "fwhm": np.array([c.fwhm for c in compounds]),
            "shape": shape_of(np.array([c.tailing for c in compounds])),
            "family": np.array([c.family for c in compounds], np.int64),
        }
    )
    return (
        table.with_columns(compound_id=pl.int_range(pl.len())),
        ions.with_columns(monoisotopic_id=monoisotopic),
    )


def _compounds(design: Design, formulas: Formulas, rng: Generator) -> list[Compound]:
    isomers, isobars, shoulders, partners, rare, contaminants = (
        round(design.compounds * share)
        for share in (
            design.isomer_share,
            design.isobar_share,
            design.shoulder_share,
            design.coeluting_share / 2,
            design.rare_share,
            design.contaminant_share,
        )
    )
    plain = design.compounds - isomers - isobars - shoulders - partners - rare - contaminants
    kinds = ["metabolite"] * plain + ["rare"] * rare + ["contaminant"] * contaminants
    found = [_compound(kind, family, design, formulas, rng) for family, kind in enumerate(kinds)]
    found = [_misshapen(compound, design, rng) for compound in found]
    found = _kept_apart(found, design, rng) if design.coeluting_share else found
    parents = [found[parent] for parent in rng.permutation(plain)]
    for number, parent in enumerate(parents[: isomers + isobars]):
        found.append(_neighbour(parent, number < isomers, design, rng))
    found += [_shoulder(parent, rng) for parent in parents[isomers + isobars :][:shoulders]]
    found += [_partner(parent, design, formulas, rng) for parent in parents[::-1][:partners]]
    if design.salts:
        void = _first_rt(design)
        found += [
            Compound("salt", unit, void + i * design.fwhm_s / 2, design.fwhm_s * 1.3, 2.0, 300.0, 0)
            for i, unit in enumerate(chemistry.SALTS)
        ]
    return found


def _first_rt(design: Design) -> float:
    return min(3 * (design.fwhm_s + design.rt_drift_s), design.duration_s / 4)


def _compound(
    kind: str, family: int, design: Design, formulas: Formulas, rng: Generator
) -> Compound:
    first = _first_rt(design)
    # Real chromatograms are most crowded early on.
    place = rng.beta(1.0, 1.3)
    floors = design.median_height * 10 ** rng.normal(0, design.height_decades)
    return Compound(
        kind,
        formulas(rng, design.mz_range[0] + 2, design.mz_range[1] - 2),
        rt=first + place * (design.duration_s - 2.5 * first),
        fwhm=design.fwhm_s * (0.85 + 0.35 * place) * rng.lognormal(0, design.width_cv),
        tailing=design.tailing * rng.lognormal(0, 0.4),
        floors=min(floors, TALLEST),
        family=family,
    )


def _misshapen(compound: Compound, design: Design, rng: Generator) -> Compound:
    """Perhaps fronting, and perhaps broad. A design with neither draws no random number here."""
    if design.fronting_share and rng.random() < design.fronting_share:
        compound = replace(compound, tailing=-rng.uniform(*FRONTING))
    if design.broad_share and rng.random() < design.broad_share:
        fwhm = design.fwhm_s * np.exp(rng.uniform(*np.log(BROAD)))
        margin = min(BROAD_MARGIN * fwhm, design.duration_s / 2)
        compound = replace(compound, fwhm=fwhm, rt=rng.uniform(margin, design.duration_s - margin))
    return compound


def _shoulder(parent: Compound, rng: Generator) -> Compound:
    """A smaller isomer on either flank of the parent."""
    return replace(
        parent,
        kind="shoulder",
        rt=parent.rt + rng.choice([-1, 1]) * rng.uniform(*SHOULDER_GAP) * parent.fwhm,
        floors=parent.floors * rng.uniform(*SHOULDER_HEIGHT),
    )


def _window(compound: Compound, design: Design) -> tuple[float, float]:
    """The first that isolates the compound's usual ion."""
    mz = chemistry.mass_of(compound.formula) + design.polarities[0] * chemistry.MASS["H"]
    return next((w for w in design.windows if w[0] <= mz <= w[1]), (0, np.inf))


def _kept_apart(compounds: list[Compound], design: Design, rng: Generator) -> list[Compound]:
    """Each moved clear of the earlier ones in its window, if room can be found."""
    first, placed = _first_rt(design), []
    taken: dict[tuple[float, float], list[float]] = {}
    for compound in compounds:
        others = taken.setdefault(_window(compound, design), [])
        times = np.append(compound.rt, rng.uniform(first, design.duration_s - 1.5 * first, TRIES))
        clear = (abs(times[:, None] - others) > APART_WIDTHS * design.fwhm_s).all(axis=1)
        placed.append(replace(compound, rt=times[clear.argmax()]))
        others.append(placed[-1].rt)
    return placed


def _partner(parent: Compound, design: Design, formulas: Formulas, rng: Generator) -> Compound:
    """Another compound in the parent's isolation window, which elutes with it."""
    proton, (low, high) = design.polarities[0] * chemistry.MASS["H"], _window(parent, design)
    low, high = max(low, design.mz_range[0] + 2), min(high, design.mz_range[1] - 2)
    for _ in range(TRIES):
        if (formula := formulas(rng, low - proton, high - proton)) != parent.formula:
            break
    apart = rng.random() >= SAME_TIME_SHARE
    return replace(
        parent,
        kind="coeluting",
        formula=formula,
        rt=parent.rt + apart * rng.uniform(-1, 1) * parent.fwhm,
        fwhm=parent.fwhm * rng.lognormal(0, 0.08) ** apart,
        floors=min(parent.floors * 10 ** rng.normal(0, 0.5), TALLEST),
    )


def _neighbour(parent: Compound, isomer: bool, design: Design, rng: Generator) -> Compound:
    """An isomer a few peak widths from the parent, or a near-isobar that overlaps it."""
    widths = rng.uniform(*design.isomer_gap) if isomer else rng.uniform(0.0, 2.0)
    return replace(
        parent,
        kind="isomer" if isomer else "isobar",
        formula=parent.formula if isomer else chemistry.near_isobar(rng, parent.formula),
        rt=parent.rt + rng.choice([-1, 1]) * widths * parent.fwhm,
        fwhm=parent.fwhm * rng.lognormal(0, 0.08),
        floors=min(parent.floors * 10 ** rng.normal(0, 0.5), TALLEST),
    )


def _adducts(compound: Compound, polarity: int, rng: Generator) -> Iterator[tuple[Adduct, float]]:
    if compound.kind == "salt":
        tail, change = ("+Na]+", {"Na": 1}) if polarity > 0 else ("-Na]-", {"Na": -1})
        for units in range(2, 9):
            yield Adduct(f"[{units}M{tail}", 1.0, 1.0, change, units), 0.65 ** (units - 2)
        return
    main, *others = chemistry.ADDUCTS[polarity]
    yield main, 1.0
    for adduct in others:
        if rng.random() < adduct.chance:
            yield adduct, adduct.ratio * rng.lognormal(0, 0.8)


def _ions(compound: Compound, design: Design, rng: Generator) -> Iterator[tuple[Any, ...]]:
    low, high = design.mz_range
    for turn, polarity in enumerate(design.polarities):
        response = 10 ** rng.normal(-0.3, 0.6) if turn else 1.0
        for adduct, ratio in _adducts(compound, polarity, rng):
            atoms = adduct.of(compound.formula)
            floors = compound.floors * response * ratio
            if atoms is None or floors < FAINTEST:
                continue
            if not low < (mz := chemistry.mz_of(atoms, polarity, adduct.charge)) < high:
                continue
            ion = POLARITY_SIGN[polarity], adduct.name, adduct.charge, atoms["C"]
            width = float(design.peak_width_mz(np.array(mz))) * adduct.charge
            for shift, share, label in _as_resolved(atoms, floors, width):
                if (heavy_mz := mz + shift / adduct.charge) < high:
                    yield *ion, heavy_mz, floors * share * design.floor, round(shift), label


def _as_resolved(atoms: Formula, floors: float, width: float) -> list[tuple[float, float, str]]:
    """The isotopologues that can be seen, with fine structure merged as the instrument would."""
    groups: list[list[tuple[float, float, str]]] = []
    for line in chemistry.isotopologues(atoms, max(FAINTEST / floors / 10, 1e-5)):
        if groups and line[0] - groups[-1][-1][0] < 1.2 * width:
            groups[-1].append(line)
        else:
            groups.append([line])
    return [
        (sum(s * h for s, h, _ in group) / total, total, max(group, key=lambda line: line[1])[2])
        for group in groups
        if (total := sum(height for _, height, _ in group)) * floors >= FAINTEST
    ]


def draw_background(design: Design, ions: pl.DataFrame, rng: Generator) -> pl.DataFrame:
    """Ions that are there throughout a run: most near the floor, some under a compound's peak."""
    rows = []
    low, high = design.mz_range
    for polarity in design.polarities:
        sign = POLARITY_SIGN[polarity]
        taken = ions.filter(polarity=sign, isotope=0)["mz"].to_numpy()
        for _ in range(design.background_ions):
            floors = 0.6 * 10 ** rng.exponential(0.55)
            trend = rng.normal(0, 0.8)
            if len(taken) and rng.random() < ON_BACKGROUND_SHARE:
                rows.append((sign, rng.choice(taken), min(floors, 10) * design.floor, trend, 0))
                continue
            atoms = chemistry.random_formula(rng, low + 2, high - 6) + Counter(H=1)
            mz = chemistry.mz_of(atoms, polarity)
            width = float(design.peak_width_mz(np.array(mz)))
            floors = min(floors, TALLEST / 30)
            rows += [
                (sign, mz + shift, floors * share * design.floor, trend, round(shift))
                for shift, share, _ in _as_resolved(atoms, floors, width)
                if floors * share > 0.4
            ]
    schema = {
        "polarity": pl.String,
        "mz": pl.Float64,
        "level": pl.Float64,
        "trend": pl.Float64,
        "isotope": pl.Int64,
    }
    return pl.DataFrame(rows, schema=schema, orient="row")
