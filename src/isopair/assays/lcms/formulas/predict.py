"""Formulas for an LC-MS study's compounds, and the compounds as their formulas settle them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from isopair.arrays import Ints
from isopair.assays.lcms.annotate.group import linkable_ions
from isopair.assays.lcms.annotate.profiles import read_profiles, sample_columns
from isopair.assays.lcms.formulas import describe, in_source, settle
from isopair.assays.lcms.formulas.evidence import accurate_spectra
from isopair.assays.lcms.formulas.learning import rank_compounds
from isopair.assays.lcms.formulas.patterns import pool_patterns
from isopair.assays.lcms.formulas.readings import (
    NO_ADDUCT,
    AdductTable,
    read_compounds,
)
from isopair.assays.lcms.formulas.tables import FORMULA_CANDIDATES, PATTERNS
from isopair.chem.adduct import Adduct
from isopair.chem.background.naming import name_background
from isopair.chem.masses import PPM
from isopair.chem.predict.decoys import hold_contest
from isopair.chem.predict.rank import Ranking
from isopair.storage.blocks import Measurements

# An ion whose mass is less certain than this, in ppm, fits too many formulas to be given one. A
# guess.
MAX_UNCERTAINTY_PPM = 30.0
# The note counts the formulas over this probability. A display choice.
SURE = 0.9
# It gives their false share if so many of them met a decoy, and warns above this share. Guesses.
LEAST_TARGETS = 20
MAX_FALSE_SHARE = 0.2


@dataclass(frozen=True)
class FormulaStudy:
    """The tables that formulas are predicted from."""

    features: pl.DataFrame
    """`GROUPED_FEATURES`, with `mz_calibrated` and `mz_uncertainty_ppm`."""
    peaks: pl.DataFrame
    measurements: Measurements
    samples: Sequence[str]
    """That of each run."""
    channels: pl.DataFrame
    links: pl.DataFrame
    spectra: pl.DataFrame
    listed: pl.DataFrame
    """Each `feature` that the user's list names, any `adduct` that it has there, and whether the
    list has `placed` it by its time."""


@dataclass(frozen=True)
class Prediction:
    features: pl.DataFrame
    notes: list[tuple[bool, str]]
    """Whether each is a warning, and its text."""
    candidates: pl.DataFrame = field(default_factory=FORMULA_CANDIDATES.empty)
    patterns: pl.DataFrame = field(default_factory=PATTERNS.empty)


def predict_formulas(
    study: FormulaStudy,
    adducts: Sequence[Adduct],
    min_probability: float,
    label: float | None = None,
) -> Prediction:
    """Rank each compound's formulas by mass, isotopes, MS2 fragments, ions and plausibility.

    Gives the features with the columns of `describe.ADDED`, and with those of `describe.SETTLED`
    as the formulas have them. A fragment joins its precursor at `min_probability`. `label` is the
    mass shift in Da of a labelled partner, which is no part of a natural pattern.
    """
    table = AdductTable(adducts)
    ions = _ions(study, table)
    members = read_compounds(ions.filter("accurate"), study.links, table)
    if members.is_empty():
        blank = (pl.lit(None, kind).alias(name) for name, kind in describe.ADDED.items())
        cause = "the masses are too coarse" if len(ions) else "no feature is good"
        return Prediction(
            study.features.with_columns(blank), [(False, f"No formulas were sought: {cause}.")]
        )
    tallest = ions.filter("is_tallest").sort("compound")
    usable = np.isin(np.arange(study.measurements.runs), study.channels.filter(status="ok")["run"])
    patterns = pool_patterns(
        tallest, study.features, study.peaks, study.measurements, usable, label
    )
    ranking = rank_compounds(members, table, patterns, study.spectra)
    chosen = settle.choose_readings(ranking, members)
    chosen = settle.without_background(chosen, ions, ranking)
    ions = settle.apply_readings(ions, members, chosen)
    fragments = _in_source(study, ions, settle.ion_atoms(ions, chosen, ranking), min_probability)
    ions = describe.with_representatives(settle.join_fragments(ions, fragments.pairs, table), table)
    candidates = describe.candidates_table(ranking, chosen, members, ions, table)
    ions = describe.with_formulas(ions, candidates, ranking, table)
    features = describe.fill_features(study.features, ions)
    notes = [_formula_note(features, ranking), *_fragment_notes(features, fragments)]
    ids = tallest["feature_id"].gather(patterns.ion_of_peak)
    pooled = pl.DataFrame({"feature_id": ids, "step": patterns.step, "ratio": patterns.ratio})
    return Prediction(features, notes, FORMULA_CANDIDATES.conform(candidates), pooled)


def _ions(study: FormulaStudy, table: AdductTable) -> pl.DataFrame:
    """The monoisotopic ion of each family that is in a compound, as `read_compounds` takes them."""
    row = {adduct.identity: k for k, adduct in enumerate(table.adducts)}
    listed = [
        (feature, row.get(Adduct.parse(text).identity, NO_ADDUCT) if text else NO_ADDUCT, placed)
        for feature, text, placed in study.listed.select("feature", "adduct", "placed").rows()
    ]
    schema = {"feature": pl.Int64, "listed": pl.Int64, "placed": pl.Boolean}
    background = name_background(study.features).rename(
        {"formula": "background_formula", "adduct": "background_adduct"}
    )
    true_mz, height = pl.coalesce("mz_calibrated", "mz"), pl.col("height").fill_null(0).clip(1e-6)
    accurate = (pl.col("mz_uncertainty_ppm") <= MAX_UNCERTAINTY_PPM).fill_null(False)
    return (
        study.features.with_columns(
            study.peaks["tolerance_ppm"], *background, feature=pl.int_range(pl.len())
        )
        .filter(
            pl.col("compound_id").is_not_null(), pl.col("monoisotopic_id") == pl.col("feature_id")
        )
        .select(
            *("feature", "feature_id", "polarity", "mz", "charge", "top_signal"),
            *("tolerance_ppm", "link_probability", *background.columns),
            compound=pl.col("compound_id").rank("dense").cast(pl.Int64) - 1,
            is_tallest=(height.rank("ordinal", descending=True) == 1).over("compound_id"),
            height=height,
            true_mz=true_mz,
            sd=true_mz * pl.col("mz_uncertainty_ppm") * PPM,
            accurate=accurate.all().over("compound_id"),
            grouped=pl.col("adduct").replace_strict(
                table.frame["text"], table.frame["adduct"], default=None, return_dtype=pl.Int64
            ),
        )
        .join(
            pl.DataFrame(listed, schema, orient="row"),
            on="feature",
            how="left",
            maintain_order="left",
        )
        .with_columns(pl.col("placed").fill_null(False) | pl.col("background").is_not_null())
    )


def _in_source(
    study: FormulaStudy, ions: pl.DataFrame, atoms: Ints, least: float
) -> in_source.Fragments:
    linkable, carbon_pairs = linkable_ions(study.features, study.peaks)
    profiles = read_profiles(
        linkable, study.measurements, sample_columns(study.samples, study.channels)
    )
    elution = in_source.Elution(linkable, carbon_pairs, profiles)
    # A wide window holds the lighter compounds themselves, and unmixing leaves it no decoys.
    spectra = study.spectra
    spectra = spectra.filter(acquisition="dependent") if "acquisition" in spectra else spectra
    found = (
        in_source.by_spectrum(elution, ions, accurate_spectra(spectra), least),
        in_source.by_formula(elution, ions, atoms, least),
    )
    return in_source.Fragments(
        pl.concat(one.pairs for one in found), sum(one.by_chance for one in found)
    )


def _formula_note(features: pl.DataFrame, ranking: Ranking) -> tuple[bool, str]:
    compounds = features.filter("representative")["formula_probability"]
    given = compounds.drop_nulls().to_numpy()
    text = f"Formulas were predicted for {len(given):,} of {len(compounds):,} compounds."
    if not len(given):
        return False, text
    text += (
        f" By their probabilities {1 - given.mean():.0%} are wrong, and {(given >= SURE).sum():,} "
        f"have a probability of {SURE} or more."
    )
    decoys, targets = hold_contest(ranking).counts(SURE)
    if targets >= LEAST_TARGETS:
        text += f" Of these, decoys put the false share at {min(decoys / targets, 1):.0%}."
    if targets >= LEAST_TARGETS and decoys > MAX_FALSE_SHARE * targets:
        return True, f"{text} So trust the probabilities less than they say."
    return False, text


def _fragment_notes(
    features: pl.DataFrame, fragments: in_source.Fragments
) -> list[tuple[bool, str]]:
    count = features.filter(isotope=0)["fragment_of"].count()
    if not count:
        return []
    text = f"In-source fragments that joined their precursor's compound: {count:,}."
    if len(fragments.pairs):
        share = min(fragments.by_chance / len(fragments.pairs), 1)
        text += f" Decoys put the share of such links that are chance at {share:.0%}."
    return [(False, text)]
