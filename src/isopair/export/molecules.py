"""What an ion says of its compound, for compounds.tsv and the exports alike."""

import polars as pl

from isopair.assays.spec import AssaySpec
from isopair.chem.adduct import parse_adduct
from isopair.chem.formula import formula_mass

# Levels of the Metabolomics Standards Initiative: a putative compound, and one known by mass alone.
PUTATIVE = 2
DOUBTFUL = 3
# A name's formula is the compound's if their masses agree so well. A guess, wide enough for a TOF.
SAME_MASS_DA = 0.05
# How the evidence of a name says that it takes the ion for another than the grouping did.
NAMED_AS = pl.col("name_evidence").cast(pl.String).str.extract(r"named as (\S+), but grouped as")


def usual_level(assay: AssaySpec) -> int:
    """That of a name which states none. An infusion has nothing but the mass to go by."""
    return DOUBTFUL if assay.reads_raw and not assay.chromatographic else PUTATIVE


def names_its_compound(ions: pl.DataFrame) -> pl.Series:
    """Whether each ion's name, if any, is its compound's. Vanillic acid less CO2 is also guaiacol.

    Takes `name`, `name_evidence`, `formula`, `neutral_mass`, `adduct` and `fragment_of`.
    """

    def is_whole(
        formula: str | None, neutral: float | None, ion: str | None, precursor: str | None
    ) -> bool:
        if neutral and (mass := formula_mass(formula or "")):
            return abs(mass - neutral) < SAME_MASS_DA
        change = adduct.change if (adduct := parse_adduct(ion or "")) else {}
        return not precursor and all(n >= 0 for atom, n in change.items() if atom != "H")

    facts = ions.select("name", "formula", "neutral_mass", "adduct", "fragment_of").iter_rows()
    whole = pl.Series([not name or is_whole(*ion) for name, *ion in facts], dtype=pl.Boolean)
    return whole & ions.select(NAMED_AS).to_series().is_null()


def true_neutral_mass(ions: pl.DataFrame) -> pl.Expr:
    """The neutral mass that a compound's representative ion gives, where it is calibrated."""
    adducts = {text: parse_adduct(text) for text in ions["adduct"].drop_nulls().unique()}
    mass = pl.lit(None, pl.Float64)
    if known := {text: adduct for text, adduct in adducts.items() if adduct}:
        # The mass is linear in m/z.
        at_0, at_1 = (
            pl.col("adduct").replace_strict(
                {text: adduct.neutral(mz) for text, adduct in known.items()}, default=None
            )
            for mz in (0.0, 1.0)
        )
        mass = at_0 + (at_1 - at_0) * pl.col("mz_calibrated")
    mass = pl.when(pl.col("isotope").fill_null(0) == 0).then(mass)
    shared = mass.filter(pl.col("representative")).first().over("compound_id")
    grouped = pl.col("compound_id").is_not_null()
    return pl.coalesce(pl.when(grouped).then(shared).otherwise(mass), "neutral_mass")
