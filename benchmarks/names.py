"""Candidate names with no settings: how often a known compound is among them, and their cost."""

import argparse
import re
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from isopair.engine.job import Job
from benchmarks.known_ions import DATA, STUDIES, known_features
from benchmarks.output import Row, markdown, progress, publish
from isopair.assays.lcms.annotate.naming import name_features
from isopair.assays.lcms.annotate.tables import MS2_SPECTRA, NAMED_FEATURES
from isopair.assays.lcms.formulas.tables import FORMULA_CANDIDATES, FORMULA_FEATURES
from isopair.assays.lcms.names.suggest import MOST_SHOWN, suggest_names
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import INSTRUMENT
from isopair.chem.formula import parse_formula
from isopair.chem.metabolites import common_metabolites
from isopair.cli.draft import draft_sheet
from isopair.engine.inprocess import rerun, run_stages
from isopair.settings.compounds import Names

# How many features the cost is measured on.
FEATURES = 20_000
# What the built-in list calls the known compounds whose names differ. Model-labelled.
SYNONYMS = {
    "Ketoleucine": "2-Oxoisocaproic acid",
    "4-Methylhippuric acid/3-Methylhippuric acid": "Methylhippuric acid",
    "(gamma)Glu-Leu/Ile": "gamma-Glutamylleucine",
    '2"-DEOXYADENOSINE': "Deoxyadenosine",
    "ADENOSINE 5-MONOPHOSPHATE": "AMP",
    "Glycine betaine": "Betaine",
    "5-Oxoproline": "Pyroglutamic acid",
    "(3-Carboxypropyl)trimethylammonium": "Butyrobetaine",
    "N6-Methyladenine": "Methyladenine",
    "5-Hydroxyectoine": "Hydroxyectoine",
    "Betonicine": "4-Hydroxyproline betaine",
    "L-Methionine S-oxide": "Methionine sulfoxide",
    "N6-Acetyl-L-lysine": "N6-Acetyllysine",
    "O-Acetylcarnitine": "Acetylcarnitine",
    "Dexpanthenol": "Panthenol",
    "2-O-alpha-D-Glucosylglycerol": "Glucosylglycerol",
    "L-Arginosuccinic acid": "Argininosuccinic acid",
}


def plain(name: str) -> str:
    name = re.sub(r"^([(\[]?(DL|[LDRS+-])[)\]]?-)+", "", name.strip()).lower()
    return re.sub(r"[^a-z\d]", "", re.sub(r"ic acid\b", "ate", name))


def verdicts(study: str, features: pl.DataFrame, data: Path = DATA) -> pl.DataFrame:
    """Each known ion with a feature: whether it is `built_in`, and its `place` among those shown.

    The first candidate `is_isomer` if it is a built-in metabolite of the right formula.
    """
    formulas = dict(common_metabolites()["name", "formula"].rows())
    built_in = {plain(name) for name in formulas}
    found = known_features(study, features, data).join(
        features.select("feature_id", "candidate_name", "candidates"), on="feature_id"
    )
    rows = []
    for known, formula, first, shown in found[
        "name", "formula", "candidate_name", "candidates"
    ].rows():
        name = plain(SYNONYMS.get(known, known))
        names = [plain(one) for one in (shown or "").split("; ")[:MOST_SHOWN]]
        place = names.index(name) + 1 if name in names else None
        is_isomer = first in formulas and parse_formula(formulas[first]) == parse_formula(formula)
        rows.append((known, name in built_in, place, first, is_isomer))
    schema = {"name": pl.String, "built_in": pl.Boolean, "place": pl.Int64}
    return pl.DataFrame(rows, schema | {"first": pl.String, "is_isomer": pl.Boolean}, orient="row")


def summary(study: str, job: Job, data: Path) -> Row:
    start = time.process_time()
    rerun(job, "names")
    seconds = time.process_time() - start
    features = job.read(NAMED_FEATURES)
    known, compounds = verdicts(study, features, data), features.filter("representative")
    return {
        "Study": study,
        "Known ions": len(known),
        "Built in": known["built_in"].sum(),
        "First": (known["place"] == 1).sum(),
        "Among the five": known["place"].count(),
        "Another formula first": known.filter(~pl.col("is_isomer"))["first"].count(),
        "Compounds": len(compounds),
        "With a candidate": compounds["candidate_name"].count(),
        "Features": len(features),
        "CPU s": seconds,
    }


def lipid_cost(job: Job) -> str:
    """The dearest case: copies of a study in which most compounds are lipids with MS2 spectra."""
    features, spectra, formulas = map(job.read, (FORMULA_FEATURES, MS2_SPECTRA, FORMULA_CANDIDATES))
    copies = range(-(-FEATURES // len(features)))
    ids = pl.col("^(feature|monoisotopic|compound)_id$")
    # Each copy elutes later, so that lipids meet no more neighbours than they really do.
    many = pl.concat(features.with_columns(ids + f"-{k}", pl.col("rt") + 100 * k) for k in copies)
    spectra = pl.concat(spectra.with_columns(pl.col("feature") + k * len(features)) for k in copies)
    formulas = pl.concat(formulas.with_columns(ids + f"-{k}") for k in copies)
    given, start = (spectra, by_polarity(job.read(INSTRUMENT)), Names()), time.process_time()
    suggest_names(name_features(many, *given), formulas, *given)
    seconds = time.process_time() - start
    return f"{len(many):,} features of lipids with {len(spectra):,} spectra: {seconds:.2f} CPU s."


def run(folder: Path, study: Path) -> Job:
    progress(folder.name)
    sheet = folder / "samples.tsv"
    injections = draft_sheet(folder / "raw", sheet if sheet.exists() else None)[0]
    return run_stages(study / folder.name, injections, {"assay": "lcms"}, until="names")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    data = parser.parse_args().data
    with TemporaryDirectory() as folder:
        rows = [summary(study, run(data / study, Path(folder)), data) for study in STUDIES]
        cost = lipid_cost(run(data / "triglycerides", Path(folder)))
    publish("names", markdown(rows), cost)


if __name__ == "__main__":
    main()
