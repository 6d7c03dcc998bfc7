"""Candidate names, on made-up ions whose m/z and fragments are the textbook's."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.annotate.matches import listed_ions
from isopair.assays.lcms.annotate.naming import name_features
from isopair.assays.lcms.annotate.targets import read_targets
from isopair.assays.lcms.names.suggest import suggest_names
from isopair.assays.lcms.names.user_table import read_name_table
from isopair.chem.adduct import Adduct
from isopair.chem.formula import formula_mass
from isopair.errors import InputError
from isopair.readers.library import Entry, write_msp
from isopair.settings.compounds import Names
from isopair.storage.tables import SPECTRA

ORBITRAP = SimpleNamespace(strong_precision_ppm=0.5, peak_width_s=6.0, unit_resolution=False)
USUAL = {
    **{"polarity": "+", "rt": 100.0, "width": 6.0, "height": 1e6, "good": True, "isotope": 0},
    **{"representative": True, "mz_uncertainty_ppm": 0.5},
    **dict.fromkeys(["name", "adduct", "neutral_mass", "mz_calibrated", "charge"]),
}
TYPES = dict.fromkeys(["name", "adduct"], pl.String) | {"charge": pl.Int64}
TYPES |= dict.fromkeys(["neutral_mass", "mz_calibrated"], pl.Float64)
# A faint peak, which shows that the others stand clear of the noise.
NOISE = {333.333: 0.5}


def features_of(ions):
    rows = [
        USUAL | {"feature_id": f"F{k}", "monoisotopic_id": f"F{k}", "compound_id": f"C{k}"} | ion
        for k, ion in enumerate(ions)
    ]
    return pl.DataFrame([row | {"ms2": None} for row in rows], schema_overrides=TYPES).drop("ms2")


def ion(formula, adduct, grouped=False, **more):
    one = Adduct.parse(adduct)
    about = {"mz": one.mz(formula_mass(formula)), "polarity": one.polarity}
    return about | {"adduct": adduct if grouped else None} | more


@pytest.fixture
def suggest(tmp_path):
    def run(*ions, formulas=None, known=None, table=None, entries=None, instrument=ORBITRAP):
        """An ion's `ms2` is its spectrum by m/z. `formulas` are those of the first compound."""
        files = {}
        for name, text in {"known": known, "table": table}.items():
            if text:
                files[name] = tmp_path / f"{name}.csv"
                files[name].write_text(text, encoding="utf-8")
        if entries:
            write_msp(entries, files.setdefault("library", tmp_path / "library.msp"))
        peaks = [(k, sorted(one["ms2"].items())) for k, one in enumerate(ions) if "ms2" in one]
        spectra = SPECTRA.concat(
            pl.DataFrame({"mz": [[x for x, _ in xy]], "intensity": [[y for _, y in xy]]})
            .with_columns(feature=k, level=2, tolerance_da=ions[k].get("ms2_da", 0.003))
            for k, xy in peaks
        )  # fmt: skip
        if formulas:
            formulas = pl.DataFrame(formulas, ["formula", "adduct", "probability"], orient="row")
            formulas = formulas.with_columns(feature_id=pl.lit("F0"), ppm=0.0)
        given = spectra, {1: instrument, -1: instrument}, Names()
        naming = name_features(features_of(ions), *given, files.get("known"), files.get("library"))
        found = suggest_names(naming, formulas, *given, files.get("table"))
        first = found.features.row(0, named=True)
        return SimpleNamespace(**first, all=found, notes=naming.notes + found.notes)

    return run


def test_isomers_are_all_listed_and_none_becomes_the_name(suggest):
    isotopologue = {"mz": 133.1053, "compound_id": "C0", "isotope": 1, "representative": False}
    found = suggest({"mz": 132.1019}, isotopologue)
    assert found.candidates.startswith("Leucine; Isoleucine")
    assert (found.name, found.formula, found.adduct, found.confidence) == (None, None, None, 4)
    assert (found.candidate_id, found.candidate_source) == ("HMDB0000687", "metabolites")
    assert found.candidate_evidence.endswith("isomers are not ruled out (2 more listed)")
    assert found.all.features["candidate_name"].to_list() == ["Leucine"] * 2


def test_a_calibrated_mass_is_sought_in_a_narrow_window(suggest):
    true = 180.0655
    assert suggest({"mz": true * (1 + 2e-5), "mz_calibrated": true}).candidates == "Hippuric acid"
    assert suggest({"mz": true, "mz_calibrated": true * (1 + 5e-6)}).candidates is None
    assert suggest({"mz": true * (1 + 5e-6)}).candidates == "Hippuric acid"


def test_nothing_is_suggested_at_unit_resolution(suggest):
    coarse = SimpleNamespace(strong_precision_ppm=300.0, peak_width_s=6.0, unit_resolution=True)
    found = suggest({"mz": 180.0655}, instrument=coarse)
    assert found.candidates is None
    assert "unit resolution" in found.notes[-1][1]


def test_the_ion_must_suit_the_compound(suggest):
    assert suggest({"mz": 104.1070}).candidate_name == "Choline"
    assert suggest(ion("C5H13NO", "[M-H]-")).candidates is None
    assert suggest(ion("C55H102O6", "[M-H]-", grouped=True)).candidates is None
    assert suggest({"mz": 180.0655, "charge": 2}).candidates is None
    assert suggest({"mz": 180.0655, "adduct": "[M+K]+"}).candidates is None


def test_names_follow_the_probability_of_their_formulas(suggest):
    def given(*formulas):
        return suggest({"mz": 180.0655}, formulas=formulas)

    hippuric, other = ("C9H9NO3", "[M+H]+"), ("C5H10FN3OS", "[M+H]+")
    assert given((*hippuric, 0.97)).candidate_evidence == (
        "formula C9H9NO3 as [M+H]+ (the formula is 97% likely); isomers are not ruled out"
    )
    assert (
        "another formula is likelier" in given((*other, 0.7), (*hippuric, 0.3)).candidate_evidence
    )
    assert given((*other, 0.6), ("C9H9NO3", None, 0.4)).candidates is None
    assert given((*other, 0.7), (*hippuric, 0.3)).candidates == "Hippuric acid"
    assert given((*other, 0.85), (*hippuric, 0.15)).candidates is None
    unlikely = given((*other, 0.99), (*hippuric, 0.01))
    assert unlikely.candidates is None
    assert unlikely.all.candidates["name", "plausible"].rows() == [("Hippuric acid", False)]
    assert given((*other, 0.99)).candidates is None


def test_a_salt_cluster_is_not_looked_up_by_its_mass(suggest):
    assert suggest({"mz": 180.0655, "background": "a salt"}).candidates is None
    cluster = {"mz": 248.0529, "compound_id": "C0", "representative": False, "background": "a salt"}
    assert suggest({"mz": 180.0655, "background": None}, cluster).candidates is None


def test_a_formula_that_cannot_be_predicted_is_found_by_its_mass(suggest):
    found = suggest(ion("C5H11AsO2", "[M+H]+"), formulas=[("C6H10O4S", "[M+H]+", 0.99)])
    assert found.candidates == "Arsenobetaine"
    found = suggest(ion("H3O4P", "[M-H]-"), formulas=[("CH3ClOS", "[M-H]-", 0.06)])
    assert found.candidates == "Phosphoric acid"


@pytest.mark.parametrize(
    ("ms2", "shown"),
    [
        ({760.585: 100.0}, "PC 34:1; PE 37:1"),
        ({184.0733: 100.0, 760.585: 9.0}, "PC 34:1"),
        ({619.566: 100.0, 760.585: 9.0}, "PE 37:1"),
        ({150.2: 20.0, 311.7: 25.0, 760.585: 100.0}, "PC 34:1; PE 37:1"),
        ({120.08: 100.0, 311.2: 5.0, 760.585: 9.0}, None),
        ({311.2: 100.0, 760.585: 9.0}, "PC 34:1"),
    ],
    ids=["no fragments", "choline", "ethanolamine", "noise", "neither", "184 is out of range"],
)
def test_fragments_decide_between_lipid_classes(suggest, ms2, shown):
    assert suggest({"mz": 760.5851, "ms2": ms2}).candidates == shown


@pytest.mark.parametrize(
    ("mz", "polarity", "fragments", "name", "chains"),
    [
        (876.8015, "+", [577.519, 603.535], "TG 52:2", "TG 16:0_18:1_18:1"),
        (876.8015, "+", [577.519], "TG 52:2", None),
        (876.8015, "+", [575.503, 577.519, 579.535, 603.535], "TG 52:2", None),
        (885.5499, "-", [241.012, 283.264, 303.233], "PI 38:4", "PI 18:0_20:4"),
        (804.5760, "-", [255.233, 281.249, 744.555], "PC 34:1", "PC 16:0_18:1"),
        (750.5443, "-", [196.038, 303.233], "PE O-38:5", "PE O-18:1_20:4"),
        (650.6446, "+", [264.269, 632.634], "Cer 42:1;O2", "Cer 18:1;O2/24:0"),
        (666.6184, "+", [369.352], "CE 18:2", None),
    ],
)
def test_chains_are_named_only_if_fragments_show_one_set(
    suggest, mz, polarity, fragments, name, chains
):
    ms2 = dict.fromkeys(fragments, 100.0) | NOISE
    found = suggest({"mz": mz, "polarity": polarity, "ms2": ms2})
    assert found.candidate_name == name
    assert found.all.candidates["chains"][0] == chains


def test_the_loss_of_a_sodium_salt_is_no_further_chain(suggest):
    def chains(*lost):
        sodiated = ion("C55H96O6", "[M+Na]+", grouped=True)
        ms2 = {sodiated["mz"] - formula_mass(formula): 100.0 for formula in lost}
        return suggest(sodiated | {"ms2": ms2 | NOISE}).all.candidates["chains"][0]

    acids = "C16H32O2", "C18H32O2", "C18H30O2"
    assert chains(*acids, "C16H31NaO2", "C18H31NaO2", "C18H29NaO2") == "TG 16:0_18:2_18:3"
    assert chains("C16H32O2", "C20H30O2", "C16H31NaO2", "C20H29NaO2") == "TG 16:0_16:0_20:5"


def test_a_faint_spectrum_names_no_chains_and_yields_to_a_clear_one(suggest):
    faint = {881.757: 100.0, 599.501: 1.0, 625.517: 1.0}
    sodiated = ion("C55H102O6", "[M+Na]+", grouped=True, ms2=faint)
    assert "MS2 shows the chains 16:0, 18:1" in suggest(sodiated).candidate_evidence
    clear = dict.fromkeys([575.503, 579.535, 603.535], 100.0) | NOISE
    more = {"compound_id": "C0", "representative": False, "height": 1e5, "ms2": clear}
    found = suggest(sodiated, ion("C55H102O6", "[M+NH4]+", grouped=True, **more))
    assert found.all.candidates["chains"][0] == "TG 16:0_18:0_18:2"


def test_the_noise_of_an_ion_trap_shows_no_head_group(suggest):
    noise = {100.1 + k: 2 + k % 7 / 10 for k in range(600)}
    pc = {"mz": 760.5851, "ms2_da": 0.4}
    found = suggest(pc | {"ms2": noise | {300.1 + 9 * k: 100.0 for k in range(30)}})
    assert "MS2 shows" not in found.candidate_evidence
    found = suggest(pc | {"ms2": noise | {184.1: 100.0}})
    assert (found.candidates, "m/z 184.073" in found.candidate_evidence) == ("PC 34:1", True)


def test_a_conjugates_group_puts_it_first(suggest):
    table = "name,formula\nSulfophenyllactic acid,C9H10O6S\n"
    sulfate = ion("C9H10O6S", "[M-H]-", grouped=True)
    lost = ion("C9H10O6S", "[M-H-SO3]-", True, compound_id="C0", representative=False)
    assert suggest(sulfate, table=table).candidate_source == "table"
    assert suggest(sulfate, lost, table=table).candidate_name.endswith("sulfate")
    bile_acid = ion("C26H43NO6", "[M-H]-", ms2={74.0248: 100.0})
    assert "m/z 74.025 (glycine conjugate)" in suggest(bile_acid).candidate_evidence


@pytest.mark.parametrize(("apart_s", "first"), [(30.0, "TG 50:4"), (0.0, "TG 55:4")])
def test_an_alkylamine_adduct_is_not_taken_for_a_longer_lipid(suggest, apart_s, first):
    """Where a class elutes as one peak, as in HILIC, homologues do elute together."""
    guests, hosts = [], []
    for k, formula in enumerate(["C53H94O6", "C55H96O6", "C57H98O6"]):
        rt, host = 900 + k * apart_s, {"compound_id": f"H{k}", "grouped": True}
        guests.append(ion(formula, "[M+C5H14N]+", rt=rt, height=1e5))
        hosts.append(ion(formula, "[M+NH4]+", rt=rt, **host))
        hosts.append(ion(formula, "[M+Na]+", rt=rt, representative=False, **host))
    found = suggest(*guests, *hosts)
    assert found.candidate_name == first
    assert ("[M+C5H14N]+" in found.candidate_evidence) == bool(apart_s)


def test_a_table_adds_names_and_rewords_built_in_ones(suggest):
    table = "Compound Name;Molecular Formula;ChEBI\nhippurate;C9H9O3N;18089\nOdd one;C9H9NO3;\n"
    found = suggest({"mz": 180.0655}, table=table)
    assert (found.candidates, found.candidate_id) == ("hippurate; Odd one", "CHEBI:18089")
    assert found.name is None


def test_a_tables_formula_needs_less_probability(suggest):
    formulas = [("C13H22NO5P", "[M+H]+", 0.97), ("C13H22NO3PS", "[M+H]+", 0.03)]
    table = "name,formula\nFenamiphos,C13H22NO3PS\n"
    assert suggest({"mz": 304.1131}, formulas=formulas, table=table).candidates == "Fenamiphos"


@pytest.mark.parametrize(
    ("columns", "neutral"),
    [
        ("formula\nA,C5H14NO+", "C5H13NO"),
        ("formula\nA,[C5H14NO]+", "C5H13NO"),
        ("formula\nA,C5H14NO", "C5H13NO"),
        ("formula\nA,C6H5O7-3", "C6H8O7"),
        ("formula\nA,C6H5O7 3-", "C6H8O7"),
        ("formula,charge\nA,C3H5O3,-1", "C3H6O3"),
        ("formula,charge\nA,C3H6O3,-1", "C3H6O3"),
        ("formula\nA,CH₃CH(NH2)COOH", "C3H7NO2"),
        ("formula\nA,C3H4D3NO2", "C3H4[2H]3NO2"),
    ],
)
def test_a_tables_formulas_are_made_neutral(tmp_path, columns, neutral):
    (tmp_path / "t.csv").write_text(f"name,{columns}\n", encoding="utf-8")
    assert read_name_table(tmp_path / "t.csv").rows["formula"].to_list() == [neutral]


def test_unusable_rows_of_a_table_are_counted(suggest):
    found = suggest({"mz": 89.0233}, table="name,formula\nA,C2H3O2R\nLactate,C3H5O3\nB,CH4O\n")
    assert "Lactate" not in found.candidates
    warnings = [text for is_warning, text in found.notes if is_warning]
    assert "valid formula: 1 row of table.csv (A)" in warnings[0]
    assert "Lactate (C3H5O3)" in warnings[1]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("name,mz\nA,100\n", "formula"),
        ("name,formula\n", "no compounds"),
        ("name,formula\nA,what\n", "row 2.*not a formula"),
        ("name,formula,commonness\nA,CH4O,80\n", "between 1 and 5"),
    ],
)
def test_a_faulty_table_is_refused(suggest, table, cause):
    with pytest.raises(InputError, match=cause):
        suggest({"mz": 100.0}, table=table)


def test_the_lists_name_comes_first_unless_it_is_of_a_fragment(suggest):
    found = suggest({"mz": 132.1019}, known="name,mz,rt_s\nisoleucine,132.1019,100\n")
    assert found.candidates.startswith("isoleucine; Leucine; beta")
    assert (found.candidate_source, found.candidate_id) == ("list", "HMDB0000172")
    lost = ion("C7H8O4S", "[M-H-SO3]-", True, compound_id="C0", representative=False)
    found = suggest(ion("C7H8O4S", "[M-H]-", True), lost, known="name,mz\nCresol,107.0502\n")
    assert found.all.features["name"].to_list() == [None, "Cresol"]
    assert found.candidates == "p-Cresol sulfate"


def test_a_compound_is_shown_once_whatever_it_is_called(suggest):
    lines, levels = np.array([118.065, 146.060, 188.071]), np.array([40.0, 80, 100])
    keys = {"L-Trp": "QIVBCDIJIAJPQS-VIFPVBQESA-N", "Trp (10 eV)": "QIVBCDIJIAJPQS-UHFFFAOYSA-N"}
    entries = [
        Entry(n, lines, levels, 205.0972, "[M+H]+", "+", inchikey=k) for n, k in keys.items()
    ]
    found = suggest({"mz": 205.0972, "ms2": dict(zip(lines, levels, strict=True))}, entries=entries)
    assert found.candidates == "L-Trp; Tryptophan"
    assert found.candidate_evidence.endswith("isomers are not ruled out")
    found = suggest({"mz": 205.0972}, known="name,mz,rt_s\nD-Tryptophan,205.0972,100\n")
    assert (found.candidates, found.candidate_id) == ("D-Tryptophan", None)
    assert "isomers" not in found.candidate_evidence
    table = "name,formula\nL-tryptophan,C11H12N2O2\nD-tryptophan,C11H12N2O2\n"
    assert suggest({"mz": 205.0972}, table=table).candidates == "L-tryptophan; D-tryptophan"
    found = suggest({"mz": 205.0972}, known="name,mz\nTryptophan,205.0972\n", table=table)
    assert found.candidates == "Tryptophan"


def test_a_name_for_an_in_source_fragment_is_in_doubt(suggest):
    lines, levels = np.array([65.039, 91.054, 103.054]), np.array([40.0, 80, 100])
    entries = [Entry("Indole", lines, levels, 118.0651, "[M+H]+", "+", formula="C8H7N")]
    indole = {"mz": 118.0651, "ms2": dict(zip(lines, levels, strict=True))}
    assert suggest(indole, entries=entries).confidence == 2
    part = {"compound_id": "C1", "representative": False, "fragment_of": "F1"}
    found = suggest(indole | part, {"mz": 205.0972, "fragment_of": None}, entries=entries)
    assert (found.name, found.confidence, found.adduct) == ("Indole", 3, None)
    assert "in-source fragment of F1" in found.name_evidence
    assert found.candidates == "Tryptophan"


@pytest.mark.parametrize(
    ("formula", "adduct", "probability", "is_told"),
    [
        ("C5H10FN3OS", "[M+H]+", 0.95, True),
        ("C5H10FN3OS", "[M+H]+", 0.5, False),
        ("C9H9NO3", "[M+H]+", 0.95, False),
        ("C9H6O3", "[M+NH4]+", 0.95, False),
    ],
)
def test_a_name_tells_of_a_sure_formula_against_it(suggest, formula, adduct, probability, is_told):
    predicted = {"formula_predicted": formula, "adduct_predicted": adduct}
    feature = {"mz": 180.0655, "formula_probability": probability} | predicted
    found = suggest(feature, known="name,formula\nHippurate,C9H9NO3\n")
    for evidence in (found.name_evidence, found.candidate_evidence):
        assert (f"the data favour the formula {formula}" in evidence) == is_told


def test_an_analogue_is_shown_but_is_no_name(suggest):
    lines = np.array([91.054, 118.065, 132.081, 146.060, 159.092, 170.060, 188.071])
    levels = np.array([10.0, 40, 20, 80, 20, 15, 100])
    entries = [Entry("Tryptophan", lines, levels, 205.0972, "[M+H]+", "+", formula="C11H12N2O2")]
    shifted = dict(zip(lines + 33.9610 * (lines > 140), levels, strict=True))
    found = suggest({"mz": 239.0582, "ms2": shifted}, entries=entries)
    assert "like Tryptophan, +" in found.candidates
    assert found.name is None
    assert "Tryptophan" not in (found.candidate_name or "")
    same = suggest({"mz": 205.0972, "ms2": dict(zip(lines, levels, strict=True))}, entries=entries)
    assert (same.candidates, same.candidate_source) == ("Tryptophan", "library")


@pytest.mark.parametrize(
    ("row", "against", "ppm"),
    [
        ("mz\nTrp,205.0972", "mz_calibrated", 0),
        ("formula\nTrp,C11H12N2O2", "mz_calibrated", 0),
        ("mz\nTrp,205.1013", "mz", 0),
        ("neutral_mass\nTrp,204.0940", None, None),
    ],
    ids=["true", "formula", "measured here", "a mass that only the wrong scale fits"],
)
def test_a_list_is_matched_on_the_calibrated_scale_or_as_measured(suggest, row, against, ppm):
    found = suggest({"mz": 205.1013, "mz_calibrated": 205.0972}, known=f"name,{row}\n")
    assert (found.name_ppm_against, found.name_ppm) == (against, pytest.approx(ppm, abs=0.3))
    assert ("calibrated" in (found.name_evidence or "")) == (against == "mz_calibrated")


@pytest.mark.parametrize(
    ("columns", "is_kept"),
    [
        ("mz,formula\nTrp,205.0972,C11H12N2O2", True),
        ("mz,formula\nTrp,205.098,C11H12N2O2", True),
        ("mz,formula\nTrp,205.0972,C11H13N2O2+", True),
        ("mz,formula\nTrp,205.0972,C9H11NO2", False),
        ("mz,formula\nTrp,205.0972,C12H16N2O", False),
        ("mz,formula,ion\nTrp,205.0972,C11H12N2O2,[M+Na]+", False),
        ("neutral_mass,formula\nTrp,204.0899,C11H12N2O2", True),
        ("neutral_mass,formula\nTrp,204.0899,C9H11NO2", False),
    ],
)
def test_a_formula_that_contradicts_its_mz_is_left_out(suggest, columns, is_kept):
    found = suggest({"mz": 205.0972}, known=f"name,{columns}\n")
    assert found.name == "Trp"
    assert (found.formula is not None) == is_kept
    warnings = [text for is_warning, text in found.notes if is_warning]
    assert [("row 2, Trp" in text) for text in warnings] == ([] if is_kept else [True])


def test_the_list_says_which_ion_a_feature_is(tmp_path):
    path = tmp_path / "known.csv"
    path.write_text("name,mz,formula,rt_s\nTrp,227.0791,C11H12N2O2,100\nLeu,132.1019,,\n")
    features = features_of([{"mz": 132.1019}, {"mz": 150.0}, {"mz": 227.0791}])
    found = listed_ions(features, {1: ORBITRAP}, Names(), read_targets(path))
    assert found.rows() == [(0, None, False), (2, "[M+Na]+", True)]
