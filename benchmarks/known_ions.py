"""The compounds that the public LC-MS studies are known to hold, and their features."""

import re
from pathlib import Path

import polars as pl

from isopair.chem.adduct import Adduct
from isopair.chem.formula import formula_mass

DATA = Path(__file__).resolve().parents[2] / "shared/data/lcms"
SAME_ION = {
    "urine-orbitrap": (12.0, 12.0),
    "standard-mix": (12.0, 30.0),
    "hilic-slices": (8.0, 60.0),
    "plasma-qtof": (25.0, 10.0),
    "pesticides": (12.0, 5.0),
}
"""For each study, how close in ppm and seconds a feature is to its known ion."""
STUDIES = tuple(SAME_ION)
# The authors' list has no formulas. These are model-labelled, from its names.
URINE_FORMULAS = {
    "Glu-Leu": "C11H20N2O5",
    "acetamido-4-methylphenyl": "C11H13NO3",
    "isopropylmalic": "C7H12O5",
    "hydroxybenzyl alcohol": "C7H8O2",
    "indole carboxylic acid glucuronide": "C15H15NO8",
    "methylcrotonylglycine": "C7H11NO3",
    "methylhippuric": "C10H11NO3",
    "sulfosalicylic": "C7H6O6S",
    "(carboxymethoxy)-hexanoic": "C8H14O5",
    "azelaic": "C9H16O4",
    "cinnamoylglycine": "C11H11NO3",
    "dehydroepiandrosterone sulfate": "C19H28O5S",
    "glycocholic": "C26H43NO6",
    "hexanoylglycine": "C8H15NO3",
    "hydroxysuberic": "C8H14O5",
    "ketoleucine": "C6H10O3",
    "monoethyl phthalate": "C10H10O4",
    "acetylleucine": "C8H15NO3",
    "nicotinuric": "C8H8N2O3",
    "anisic": "C8H8O3",
    "pyrroledicarboxylic": "C6H5NO4",
    "sebacic": "C10H18O4",
    "testosterone glucuronide": "C25H36O8",
    "tryptophan": "C11H12N2O2",
}
Known = tuple[str, str, str, float]
"""A name, a neutral formula, an adduct, and a time in seconds."""


def known_ions(study: str, data: Path = DATA) -> pl.DataFrame:
    """`study`, `name`, `formula`, `adduct`, `rt` in seconds, `polarity`, and the formula's `mz`.

    hilic-slices lists its laboratory's standards, of which the samples hold only some.
    """
    read = dict(zip(STUDIES, (_urine, _standards, _hilic, _plasma, _pesticides), strict=True))
    rows = [
        (study, name, formula, text, rt, adduct.polarity, adduct.mz(mass))
        for name, formula, text, rt in read[study](data / study)
        if (mass := formula_mass(formula)) and (adduct := Adduct.parse(text))
    ]
    columns = ["study", "name", "formula", "adduct", "rt", "polarity", "mz"]
    return pl.DataFrame(rows, columns, orient="row")


def known_features(study: str, features: pl.DataFrame, data: Path = DATA) -> pl.DataFrame:
    """The known ions that have a good feature, each with the `feature_id` of the tallest.

    The choice does not look at which is nearer in mass. Isomers that share a feature stand once.
    """
    ppm, seconds = SAME_ION[study]
    good = features.filter("good").select("feature_id", "polarity", "mz", "rt", "height")
    known = known_ions(study, data).with_row_index()
    return (
        known.join(good, on="polarity", suffix="_seen")
        .filter(
            (pl.col("mz_seen") / pl.col("mz") - 1).abs() <= ppm * 1e-6,
            (pl.col("rt_seen") - pl.col("rt")).abs() <= seconds,
        )
        .sort("height", "index", descending=[True, False])
        .unique("index", keep="first", maintain_order=True)
        .unique("feature_id", keep="first", maintain_order=True)
        .sort("index")
        .select(*known.columns[1:], "feature_id")
    )


def _urine(folder: Path) -> list[Known]:
    rows = pl.read_csv(folder / "known.tsv", separator="\t").select("name", "rt_min").rows()
    return [
        (name, formula, "[M-H]-", 60 * minutes)
        for name, minutes in rows
        for part, formula in URINE_FORMULAS.items()
        if part.lower() in name.lower()
    ]


def _standards(folder: Path) -> list[Known]:
    rows = pl.read_csv(folder / "known.csv", quote_char=None).select("compound", "formula", "medRt")
    return [(name, formula, "[M-H]-", 60 * minutes) for name, formula, minutes in rows.rows()]


def _hilic(folder: Path) -> list[Known]:
    """The unlabelled cations. One that is charged itself is given as [M+H]+ of its zwitterion."""
    table = pl.read_csv(folder / "lab_standards.csv", encoding="latin1", infer_schema=False)
    rows = table.filter(Column="HILIC", z="1").select(
        "Compound_Name",
        "Empirical_Formula",
        "Ionization_Form",
        pl.col("RT_minute", "mz").cast(pl.Float64, strict=False),
    )
    known = []
    for name, written, ion, minutes, mz in rows.drop_nulls().rows():
        formula = written
        if ion == "[M]":
            formula = re.sub(r"H(\d+)", lambda found: f"H{int(found[1]) - 1}", written)
        # A few rows contradict themselves.
        if abs(Adduct.parse("[M+H]+").mz(formula_mass(formula) or 0.0) - mz) < 0.002:
            known.append((name, formula, "[M+H]+", 60 * minutes))
    return known


def _plasma(folder: Path) -> list[Known]:
    return [("Tryptophan", "C11H12N2O2", "[M+H]+", 124.0)]


def _pesticides(folder: Path) -> list[Known]:
    known = []
    for feature in (
        (folder / "named.featureXML").read_text(encoding="latin1").split("<feature ")[1:]
    ):
        said = dict(re.findall(r'name="(\w+)" value="([^"]*)"', feature))
        if "chemical_formula" in said:
            rt = float(re.findall(r'<position dim="0">([\d.]+)', feature)[0])
            adduct = f"[{said['modifications'].split(';')[0]}]+"
            known.append((said["description"].strip("[]"), said["chemical_formula"], adduct, rt))
    return known
