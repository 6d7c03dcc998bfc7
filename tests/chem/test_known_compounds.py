"""The built-in metabolites, and lipids by rule."""

import gzip
import re
from collections import defaultdict

import polars as pl
import pytest

from isopair.chem.adduct import Adduct
from isopair.chem.class_fragments import CONJUGATES, conjugates_in
from isopair.chem.formula import formula_mass, parse_formula
from isopair.chem.lipids import lipid_species
from isopair.chem.metabolites import common_metabolites
from isopair.readers.library import read_library


@pytest.mark.parametrize("table", [common_metabolites, lipid_species])
def test_formulas_are_neutral_molecules_in_hill_order(table):
    rows = table()
    assert rows["name"].is_unique().all()
    assert rows["commonness"].is_between(1, 5).all()
    for formula, mass in rows["formula", "mass"].unique().rows():
        assert formula_mass(formula) == pytest.approx(mass, abs=1e-6)
        atoms = parse_formula(formula)
        order = sorted(atoms, key=lambda atom: (atom not in ("C", "H"), atom))
        assert formula == "".join(f"{a}{atoms[a] if atoms[a] > 1 else ''}" for a in order)
        odd = sum(atoms[atom] for atom in ("H", "N", "P", "As", "Co", "F", "Cl", "Br", "I"))
        assert odd % 2 == 0, formula


def test_identifiers_are_not_repeated():
    rows = common_metabolites()
    assert rows.height > 700
    assert rows["hmdb"].drop_nulls().is_unique().all()
    assert set(rows["ionisation"]) == {"positive", "negative", "both", "cation"}


@pytest.mark.parametrize(
    ("name", "ion", "mz"),
    [
        ("Choline", "[M+H]+", 104.1070),
        ("Thiamine", "[M+H]+", 265.1118),
        ("Cyanidin 3-glucoside", "[M+H]+", 449.1078),
        ("TG 52:2", "[M+NH4]+", 876.8015),
        ("DG 34:1", "[M+NH4]+", 612.5562),
        ("CE 18:2", "[M+NH4]+", 666.6184),
        ("PC 34:1", "[M+H]+", 760.5851),
        ("PC O-34:1", "[M+H]+", 746.6058),
        ("LPC 16:0", "[M+H]+", 496.3398),
        ("PE 38:4", "[M-H]-", 766.5392),
        ("PE O-38:5", "[M-H]-", 750.5443),
        ("LPE 18:0", "[M-H]-", 480.3096),
        ("PS 36:1", "[M-H]-", 788.5447),
        ("PG 34:1", "[M-H]-", 747.5182),
        ("PI 38:4", "[M-H]-", 885.5499),
        ("PA 34:1", "[M-H]-", 673.4814),
        ("CL 72:8", "[M-H]-", 1447.9650),
        ("SM 34:1;O2", "[M+H]+", 703.5749),
        ("Cer 42:1;O2", "[M+H]+", 650.6446),
        ("HexCer 42:2;O2", "[M+H]+", 810.6817),
        ("Hex2Cer 34:1;O2", "[M+H]+", 862.6250),
        ("SHexCer 42:2;O2", "[M-H]-", 888.6240),
        ("GM3 34:1;O2", "[M-H]-", 1151.7059),
        ("MGDG 36:6", "[M+NH4]+", 792.5620),
        ("DGDG 36:6", "[M+NH4]+", 954.6148),
        ("SQDG 32:0", "[M-H]-", 793.5141),
        ("DGTS 32:0", "[M+H]+", 712.6086),
        ("CAR 16:0", "[M+H]+", 400.3421),
    ],
)
def test_well_known_ions(name, ion, mz):
    formulas = dict(
        pair
        for t in (common_metabolites(), lipid_species())
        for pair in t["name", "formula"].rows()
    )
    assert Adduct.parse(ion).mz(formula_mass(formulas[name])) == pytest.approx(mz, abs=2e-4)


def test_even_chains_are_commoner_than_their_odd_isomers():
    isomers = lipid_species().filter(formula="C42H82NO8P").sort("commonness", descending=True)
    assert isomers["name"].to_list() == ["PC 34:1", "PE 37:1"]


def test_an_alkylglycine_is_no_conjugate():
    assert conjugates_in("N,N-Dimethylglycine") == conjugates_in("Phenylglycine") == []
    assert conjugates_in("Phenylacetylglycine") == ["glycine conjugate"]


def test_conjugates_give_their_markers_in_massbank(real_data):
    shown = defaultdict(list)
    for entry in read_library(real_data / "compounds/massbank_open.msp.gz"):
        for kind in conjugates_in(entry.name):
            if markers := CONJUGATES[kind][1].get(entry.adduct):
                sought = [*markers.fragments, *(entry.precursor_mz - m for m in markers.losses)]
                shown[kind].append(any(abs(entry.mz - mz).min() < 0.005 for mz in sought))
    assert len(shown) >= 7
    assert [kind for kind, found in shown.items() if sum(found) < 0.5 * len(found)] == []


def plain(name):
    name = re.sub(r"^(\(?[LDRS+-]{1,2}\)?-)+", "", name.strip()).lower()
    return re.sub(r"[^a-z\d]", "", re.sub(r"ic acid\b", "ate", name))


def test_the_list_agrees_with_human_gem_and_massbank(real_data):
    gem = pl.read_csv(real_data / "compounds/human_gem.tsv", separator="\t", infer_schema=False)
    with gzip.open(real_data / "compounds/massbank_open.msp.gz", "rt") as file:
        massbank = re.findall(r"(?m)^NAME: (.*)\n(?:.+\n)*?FORMULA: (.*)", file.read())
    theirs = defaultdict(set)
    for name, formula in [*gem["name", "formula"].rows(), *massbank]:
        theirs[plain(name)].add(formula)
    ours = common_metabolites()
    shared = [(name, f) for name, f in ours["name", "formula"].rows() if plain(name) in theirs]
    assert len(shared) > 700
    assert [name for name, formula in shared if formula not in theirs[plain(name)]] == []
    by_id = ours.join(gem, on="hmdb").group_by("name")
    agree = by_id.agg(same=(pl.col("formula") == pl.col("formula_right")).any())
    assert agree.height > 250
    # Human-GEM gives this one two hydrogens too many.
    assert agree.filter(~pl.col("same"))["name"].to_list() == ["S-Sulfocysteine"]
