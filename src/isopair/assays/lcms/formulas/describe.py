"""The settled compounds and their formulas, as columns of the feature table."""

import numpy as np
import polars as pl

from isopair.assays.lcms.annotate.group import monoisotopic_rows
from isopair.assays.lcms.formulas.in_source import parts_of
from isopair.assays.lcms.formulas.readings import NO_ADDUCT, AdductTable
from isopair.assays.lcms.formulas.tables import FORMULA_CANDIDATES
from isopair.chem.elements import ELECTRON
from isopair.chem.masses import PPM
from isopair.chem.predict.counts import COUNT, MASSES, H, in_hill_order
from isopair.chem.predict.plausibility import COMMON, SPECIES
from isopair.chem.predict.rank import Ranking

# How many formulas of a compound are kept, and the least probability of a runner-up. Display
# choices.
MAX_RANK = 5
LEAST_RUNNER_UP = 0.001
# The evidence says that isotopologues fit, or do not, beyond these log odds. A display choice.
TELLING = 1.0
SET_FREE = "no formula was sought, since it was first grouped with another compound"
# What settling may change of a feature, and what it adds.
SETTLED = ("compound_id", "representative", "adduct", "neutral_mass", "link_probability")
ADDED = {
    **dict.fromkeys(["fragment_of", "background"], pl.String),
    **dict.fromkeys(["formula_predicted", "adduct_predicted", "formula_evidence"], pl.String),
    **dict.fromkeys(["formula_probability", "formula_ppm"], pl.Float64),
}


def with_representatives(ions: pl.DataFrame, table: AdductTable) -> pl.DataFrame:
    """Adds each ion's adduct as `text`, and its compound's `anchor`, `size` and `neutral_mass`."""
    neutral = (pl.col("mz") * pl.col("z") - pl.col("shift")) / pl.col("molecules")
    # A taller ion has the surer mass.
    weight = pl.when(pl.col("adduct") != NO_ADDUCT).then(pl.col("height").sqrt())
    rank = [pl.col("precursor").is_null(), -pl.col("adduct"), "height"]
    return ions.join(
        table.frame.drop("polarity", "weight"), on="adduct", how="left", maintain_order="left"
    ).with_columns(
        anchor=pl.col("feature").sort_by(rank).last().over("owner"),
        size=pl.len().over("owner"),
        neutral_mass=((neutral * weight).sum() / weight.sum()).over("owner").fill_nan(None),
    )


def candidates_table(
    ranking: Ranking,
    chosen: pl.DataFrame,
    members: pl.DataFrame,
    ions: pl.DataFrame,
    table: AdductTable,
) -> pl.DataFrame:
    """`FORMULA_CANDIDATES` of the compounds that remain, with `owner` and the row of each."""
    rows = np.flatnonzero(ranking.probability >= LEAST_RUNNER_UP)
    some = ranking.candidates.take(rows)
    mass = some.counts @ MASSES
    anchors = ions.filter(pl.col("feature") == pl.col("anchor")).select(
        "owner", "feature", "feature_id"
    )
    texts = members.join(table.frame.select("adduct", "text"), on="adduct")
    found = pl.DataFrame(
        {
            "row": rows,
            "owner": ranking.compound[rows],
            "reading": some.reading,
            "formula": in_hill_order(some.counts),
            "probability": ranking.probability[rows],
            "ppm": (ranking.evidence.readings.mass[some.reading] / mass - 1) / PPM,
            "mass": some.mass,
            "isotopes": some.isotopes,
            "fragments": ranking.fragments[rows],
            "ions": ranking.ions[rows],
            "plausibility": ranking.plausible[rows],
        }
    )
    return (
        found.join(anchors, on="owner")
        .join(
            texts.select("reading", "feature", adduct="text"), on=["reading", "feature"], how="left"
        )
        .with_columns(given=pl.col("row").is_in(chosen["candidate"].cast(pl.Int64).implode()))
        .join(chosen.filter("is_background").select(owner="compound"), on="owner", how="anti")
        .sort("feature", "given", "probability", "formula", descending=[False, True, True, False])
        .with_columns(rank=pl.int_range(1, pl.len() + 1).over("feature"))
        .filter(pl.col("rank") <= MAX_RANK)
        .select("owner", "row", "given", *FORMULA_CANDIDATES.columns)
    )


def with_formulas(
    ions: pl.DataFrame, candidates: pl.DataFrame, ranking: Ranking, table: AdductTable
) -> pl.DataFrame:
    """Adds the columns of the formula to `with_representatives`' ions, and names their losses."""
    ions = ions.join(_in_words(candidates, ranking), on="owner", how="left", maintain_order="left")
    # A salt cluster that is linked to a far taller compound is not that compound's.
    its_own = pl.col("background_formula").is_null() | (
        pl.col("background_formula") == pl.col("formula_predicted")
    )
    given = "row", "formula_predicted", "formula_probability", "formula_evidence"
    ions = ions.with_columns(pl.when(its_own).then(pl.col(given)).name.keep())
    has, adduct = ions["row"].is_not_null().to_numpy(), ions["adduct"].to_numpy()
    molecule = np.zeros((len(ions), len(MASSES)), COUNT)
    molecule[has] = ranking.candidates.counts[ions["row"].drop_nulls().to_numpy()]
    atoms, sign = ranking.evidence.ions(molecule, adduct), np.where(ions["polarity"] == "+", 1, -1)
    whole = molecule.copy()
    whole[:, H] += sign
    is_loss = has & (adduct == NO_ADDUCT)
    atoms[is_loss] = parts_of(whole[is_loss], ions.filter(is_loss))
    lost = whole - atoms
    is_loss &= atoms.any(axis=1) & lost.any(axis=1)
    loss = pl.format("[M{}H-{}]{}", "polarity", pl.lit(in_hill_order(lost.clip(0))), "polarity")
    text = pl.coalesce("text", pl.when(pl.Series(is_loss)).then(loss))
    mz = pl.lit(pl.Series(atoms @ MASSES)) / pl.col("z").fill_null(1) - pl.Series(sign * ELECTRON)
    as_background = pl.format("it is {} of {}", "background_adduct", "background_formula")
    set_free = pl.when(pl.col("owner") >= ranking.evidence.compounds).then(pl.lit(SET_FREE))
    predicted = pl.when(pl.Series(has)).then(text)
    return ions.with_columns(
        text=text,
        formula_evidence=pl.coalesce("formula_evidence", as_background, set_free),
        adduct_predicted=predicted,
        formula_ppm=pl.when(predicted.is_not_null()).then((pl.col("true_mz") / mz - 1) / PPM),
    )


def _in_words(candidates: pl.DataFrame, ranking: Ranking) -> pl.DataFrame:
    """For each `owner` that is given a formula: that, its probability, and the evidence."""
    rival = (
        pl.format("next {} at {}", "formula", pl.col("probability").round(2))
        .shift(-1)
        .over("owner")
    )
    rival = pl.when(pl.col("probability").shift(-1).over("owner") >= 0.005).then(rival)
    given = candidates.with_columns(rival=rival).filter("given")
    evidence, row, owner = ranking.evidence, given["row"].to_numpy(), given["owner"].to_numpy()
    given = given.with_columns(
        peaks=np.diff(evidence.patterns.starts)[owner],
        lines=np.diff(evidence.spectra.starts)[owner],
        explained=ranking.explained.peaks[row] if ranking.explained else 0,
        common=ranking.candidates.shares[row][:, [COMMON, SPECIES]].any(axis=1),
    )
    isotopes, peaks = pl.col("isotopes"), pl.col("peaks")
    noun = pl.when(peaks == 1).then(pl.lit("isotopologue")).otherwise(pl.lit("isotopologues"))
    verdict = (
        pl.when(isotopes > TELLING).then(pl.lit("for it"))
        .when(isotopes < -TELLING).then(pl.lit("against it"))
        .otherwise(pl.lit("neither for nor against it"))
    )  # fmt: skip
    explains = pl.format("explains {} of {} fragments", "explained", "lines")
    words = [
        pl.format("mass off by {} ppm", pl.col("ppm").round(1) + 0.0),
        pl.when(peaks > 0).then(pl.format("{} {} {}", peaks, noun, verdict))
        .when(isotopes < -TELLING).then(pl.lit("its isotopologues are missing"))
        .otherwise(pl.lit("no isotopologue")),
        pl.when(pl.col("lines") > 0).then(explains),
        pl.when("common").then(pl.lit("that of a common compound")),
        "rival",
    ]  # fmt: skip
    return given.select(
        "owner",
        "row",
        formula_predicted="formula",
        formula_probability="probability",
        formula_evidence=pl.concat_str(words, separator="; ", ignore_nulls=True),
    )


def fill_features(features: pl.DataFrame, ions: pl.DataFrame) -> pl.DataFrame:
    """Isotopologues follow their monoisotopic ion. A lone ion is still given no `adduct`."""
    grouped = pl.col("size") > 1
    best_link = pl.col("link_probability").max().over("owner")
    is_anchor = pl.col("feature") == pl.col("anchor")
    settled = ions.select(
        *(name for name in ADDED if name != "fragment_of"),
        "anchor",
        root="feature",
        fragment_of=features["feature_id"].gather(ions["precursor"]),
        adduct=pl.when(grouped).then("text"),
        neutral_mass=pl.when(grouped).then("neutral_mass"),
        link_probability=pl.when(grouped & is_anchor)
        .then(best_link)
        .when(grouped)
        .then("link_probability"),
    )
    return (
        features.drop(SETTLED)
        .with_columns(root=monoisotopic_rows(features))
        .join(settled, on="root", how="left", maintain_order="left")
        .with_columns(
            compound_id="C" + pl.col("anchor").rank("dense").cast(pl.String).str.zfill(6),
            representative=pl.int_range(pl.len()).eq_missing(pl.col("anchor")),
            formula_ppm=pl.when(isotope=0).then("formula_ppm"),
        )
        .select(*features.columns, *ADDED)
    )
