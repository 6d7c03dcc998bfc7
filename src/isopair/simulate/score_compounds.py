"""Score isotopologues, carbon counts and grouping against a simulated study's truth.

Only good features that lie on a true ion count. docs/benchmarks/lcms.md defines each figure.
"""

from dataclasses import dataclass

import polars as pl

from isopair.simulate.lcms.truth import read_truth
from isopair.simulate.score import match
from isopair.storage.files import AnyPath

# Carbons are scored for ions of so many floors: the 13C peak of five carbons is then five floors.
STRONG_FLOORS = 100.0


@dataclass(frozen=True)
class CompoundScore:
    isotopologues: float
    carbons: float
    complete: float
    pure: float
    adducts: float


def with_truth(features: pl.DataFrame, truth_folder: AnyPath) -> pl.DataFrame:
    """The found features, with their ion's columns as `true_*`."""
    ions = read_truth(truth_folder, "ions").select(pl.all().name.prefix("true_"))
    found = match(features, truth_folder).filter(status="found")
    return features.join(found.select("feature_id", true_ion_id="ion_id"), on="feature_id").join(
        ions, on="true_ion_id"
    )


def score_compounds(features: pl.DataFrame, truth_folder: AnyPath) -> CompoundScore:
    found = with_truth(features, truth_folder)
    ions = found.filter(true_isotope=0)
    strong = ions.filter(pl.col("true_max_floors") >= STRONG_FLOORS)
    slack = pl.max_horizontal(1, 0.1 * pl.col("true_carbons"))
    counted = (pl.col("carbons").fill_null(0) - pl.col("true_carbons")).abs() <= slack
    # Salt clusters have no one molecule, and no adduct table describes them.
    ions = ions.filter(pl.col("true_kind") != "salt").with_columns(
        pl.coalesce("compound_id", "feature_id")
    )
    both = _pairs(ions, "compound_id", "true_compound_id")
    named = ions.drop_nulls("adduct")
    return CompoundScore(
        isotopologues=_share(len(found.filter(isotope=pl.col("true_isotope"))), len(found)),
        carbons=_share(len(strong.filter(counted)), len(strong)),
        complete=_share(both, _pairs(ions, "true_compound_id")),
        pure=_share(both, _pairs(ions, "compound_id")),
        adducts=_share(len(named.filter(adduct=pl.col("true_adduct"))), len(named)),
    )


def _pairs(ions: pl.DataFrame, *keys: str) -> float:
    sizes = ions.group_by(keys).len()["len"]
    return float((sizes * (sizes - 1)).sum()) / 2


def _share(part: float, whole: float) -> float:
    return part / whole if whole else float("nan")
