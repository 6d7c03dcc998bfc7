"""The ions of a simulated extract, with their isotopic fine structure."""

import numpy as np
import polars as pl
from numpy.random import Generator

from isopair.signal.robust import pairs_within
from isopair.simulate.ftms.design import Design
from isopair.simulate.lcms import chemistry

# Typical heights of compounds, in noise floors, lie evenly in their logarithm between these.
# Guesses.
WEAKEST = 2.0
TALLEST = 2000.0
# The share of the compounds that come from the solvent, and so are in the blanks too. A guess.
SOLVENT_SHARE = 0.15
# Molecules are this many Da lighter than the top of the range, to leave room for an adduct.
ADDUCT_ROOM_DA = 45
# The SD of an adduct's log height around its typical one. A guess.
ADDUCT_LOG_SD = 0.4
# Isotopologues lower than this, in noise floors, are left out. A limit for time.
FAINTEST = 0.1
# An ion is resolved if its neighbours add less than this share to its height. A definition.
MAX_OVERLAP = 0.05


def draw_ions(design: Design, rng: Generator) -> pl.DataFrame:
    """A row for each isotopologue. `height` is typical, `ratio` is to its monoisotopic ion."""
    low, high = min(w[0] for w in design.windows), max(w[1] for w in design.windows)
    rows: list[dict[str, object]] = []
    formulas: set[str] = set()
    while len(formulas) < design.compounds:
        molecule = chemistry.random_formula(rng, low, high - ADDUCT_ROOM_DA)
        if (formula := chemistry.text_of(molecule)) in formulas:
            continue
        known = {
            "compound": len(formulas),
            "formula": formula,
            "solvent": rng.random() < SOLVENT_SHARE,
        }
        formulas.add(formula)
        size = design.floor * np.exp(rng.uniform(np.log(WEAKEST), np.log(TALLEST)))
        for polarity in design.polarities:
            for adduct in chemistry.ADDUCTS[polarity]:
                if rng.random() < adduct.chance and (atoms := adduct.of(molecule)):
                    height = size * adduct.ratio * rng.lognormal(0, ADDUCT_LOG_SD)
                    ion = known | {"adduct": adduct.name, "polarity": polarity, "first": len(rows)}
                    mz = chemistry.mz_of(atoms, polarity, adduct.charge)
                    rows += [
                        ion
                        | {
                            "mz": mz + shift / adduct.charge,
                            "label": label,
                            "ratio": ratio,
                            "height": height * ratio,
                        }
                        for shift, ratio, label in chemistry.isotopologues(
                            atoms, FAINTEST * design.floor / height
                        )
                    ]
    ions = pl.DataFrame(rows).with_row_index("ion")
    covered = pl.any_horizontal(pl.col("mz").is_between(*window) for window in design.windows)
    return ions.with_columns(covered=covered, resolved=_resolved(design, ions))


def _resolved(design: Design, ions: pl.DataFrame) -> pl.Series:
    point = design.point_of(ions["mz"].to_numpy()) + 1e9 * ions["polarity"].to_numpy()
    order = np.argsort(point)
    ion, other = pairs_within(point[order], point - design.line_points, point + design.line_points)
    other, height = order[other], ions["height"].to_numpy()
    overlap = height[other] * design.line(point[other] - point[ion]) * (ion != other)
    return pl.Series(np.bincount(ion, overlap, len(ions)) < MAX_OVERLAP * height)
