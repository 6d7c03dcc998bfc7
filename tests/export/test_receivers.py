"""What each receiver's own code demands of an export."""

import gzip
import json
import re
import warnings
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest
from altamisa import isatab

from export.test_formats import (
    IONS,
    MATRIX,
    NAMES,
    PLAIN,
    export,
    mztab_of,
    rows,
    spectra,
    study,
    worksheets,
)
from isopair.assays.registry import ASSAYS
from isopair.export.formats import mzqc
from isopair.export.formats.classes import class_column
from isopair.export.formats.content import NameSource
from isopair.export.formats.identity import name_sources
from isopair.export.formats.write import EXCUSE

AMP_KEY = "UDMBCSSLTHHNCD-KQYNXXCUSA-N"
AMP = 347.063085
PROTON = 1.007276
NAMED = IONS.with_columns(
    name=pl.Series(["AMP", None, None, None, "other"]),
    formula=pl.Series(["C10H14N5O7P", None, None, None, None]),
    inchikey=pl.Series([AMP_KEY, None, None, None, None]),
    name_evidence=pl.Series(["library line 7: ...", None, None, None, "list row 2: ..."]),
    name_similarity=pl.Series([0.91, None, None, None, None]),
    name_ppm=pl.Series([0.1, None, None, None, 10.0]),
    confidence=pl.Series([2, None, 4, None, 3]),
)
SOURCES = {
    "list": NameSource("my, [list].tsv", "file:///list.tsv", "SHA-256 ab"),
    "library": NameSource("massbank", "https://example.org/massbank.msp", "2024.11"),
}
GUESSES = {
    "formula_predicted": "C9H9NO3",
    "formula_probability": 0.97,
    "candidate_name": "hippuric acid",
    "candidate_id": "CHEBI:18089",
}


def named(features=NAMED, **sheet):
    return replace(study(features, **sheet), name_sources=SOURCES)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("receivers")
    assert export(named(), folder) == ""
    return folder


def records(path):
    header, *lines = rows(path)
    return [dict(zip(header, line, strict=True)) for line in lines]


def valid_mztab(folder):
    """The metadata and the three tables, after the checks of jmzTab-M's parsers."""
    mztab_of(folder)
    meta, header, tables = {}, [], {"SML": [], "SMF": [], "SME": []}
    for line in filter(None, (folder / "mztab/study.mzTab").read_text("utf-8").splitlines()):
        kind, *cells = line.split("\t")
        if kind == "MTD":
            meta[cells[0]] = cells[1]
        elif kind in tables:
            tables[kind].append(dict(zip(header, cells, strict=True)))
        else:
            header = cells
    prefixes = {value for key, value in meta.items() if key.endswith("-prefix")}
    for key, value in meta.items():
        if re.fullmatch(r"database\[\d+\]", key):
            assert value.count(",") == 3
            assert (meta[f"{key}-uri"] == "null") == ("no database" in value)
    for row in tables["SML"] + tables["SME"]:
        stated = ("chemical_name", "chemical_formula", "theoretical_neutral_mass")
        if any(row.get(column, "null") != "null" for column in stated):
            assert row["database_identifier"].partition(":")[0] in prefixes - {"null"}
            assert "|" not in row["database_identifier"] + row["chemical_name"]
    referred = {row["SME_ID_REFS"] for row in tables["SMF"]} - {"null"}
    assert referred == {row["SME_ID"] for row in tables["SME"]}
    for row in tables["SME"]:
        needed = ("exp_mass_to_charge", "theoretical_mass_to_charge", "charge", "rank", "ms_level")
        assert "null" not in [row[c] for c in (*needed, "identification_method")]
        assert re.fullmatch(r"(ms_run\[\d+\]):.+", row["spectra_ref"])[1] + "-location" in meta
    return meta, *tables.values()


def test_mztab_declares_where_each_name_came_from(out):
    meta, (amp, other), _, (by_spectrum, by_list) = valid_mztab(out)
    assert [meta[f"database[1]{end}"] for end in ("-prefix", "-version")] == ["library", "2024.11"]
    assert meta["database[2]-uri"] == "file:///list.tsv"
    assert amp["database_identifier"] == by_spectrum["database_identifier"] == f"library:{AMP_KEY}"
    assert (other["database_identifier"], other["reliability"]) == ("list:other", "3")
    assert float(amp["theoretical_neutral_mass"]) == pytest.approx(AMP, abs=1e-5)
    expected = [float(row["theoretical_mass_to_charge"]) for row in (by_spectrum, by_list)]
    assert expected == pytest.approx([AMP + PROTON, 500.2 / (1 + 1e-5)], abs=1e-5)
    assert amp["best_id_confidence_value"] == by_spectrum["id_confidence_measure[1]"] == "0.91"
    assert [row["ms_level"][-2] for row in (by_spectrum, by_list)] == ["2", "1"]
    assert [row["spectra_ref"][:9] for row in (by_spectrum, by_list)] == ["ms_run[8]", "ms_run[4]"]


@pytest.mark.parametrize("assay", ["gcms", "mrm", "ftms"])
def test_every_assay_s_names_have_identifiers(tmp_path, assay):
    features = PLAIN.with_columns(formula=pl.Series([None] * 4 + ["C6H12O6"]))
    if assay == "gcms":
        features = features.with_columns(library_id=pl.lit("OUF1"), score=900.0)
    export(study(features, assay=assay), tmp_path)
    _, molecules, _, evidence = valid_mztab(tmp_path)
    assert molecules[-1]["database_identifier"] == (
        "library:OUF1" if assay == "gcms" else "list:C6H12O6"
    )
    assert len(evidence) == 2


def test_a_name_given_in_review_loses_the_formula_and_evidence_of_the_old_one(tmp_path):
    renamed = NAMED.with_columns(pl.col("name").replace("AMP", "dGMP"), name_automatic="name")
    export(named(renamed), tmp_path)
    molecule = valid_mztab(tmp_path)[1][0]
    assert (molecule["database_identifier"], molecule["chemical_formula"]) == (
        "review:dGMP",
        "null",
    )
    assert molecule["best_id_confidence_value"] == "null"


def test_a_name_that_contradicts_the_grouping_does_not_name_the_compound(tmp_path):
    said = pl.Series(
        [None, None, "list row 1: named as [M+H]+, but grouped as [M+Na]+", None, None]
    )
    names = pl.Series([None, None, "rival", None, None])
    export(named(IONS.with_columns(name=names, name_evidence=said)), tmp_path)
    found = [(row["chemical_name"], row["adduct_ions"]) for row in valid_mztab(tmp_path)[1]]
    assert found == [("null", "[M+H]1+"), ("rival", "[M+H]1+"), ("null", "null")]


def test_a_fragment_does_not_name_its_precursor(tmp_path):
    ions = IONS.with_columns(
        pl.col("adduct").replace("[M+Na]+", "[M+H-CO2]+"),
        name=pl.Series([None, None, "smaller", None, None]),
    )
    export(named(ions), tmp_path)
    assert [row["chemical_name"] for row in valid_mztab(tmp_path)[1]] == ["null", "smaller", "null"]


def test_predictions_and_candidates_are_no_identifications(tmp_path):
    guessed = IONS.with_columns(name=None, **{k: pl.lit(v) for k, v in GUESSES.items()})
    export(named(guessed), tmp_path)
    meta, molecules, _, evidence = valid_mztab(tmp_path)
    assert ("no database" in meta["database[1]"], evidence) == (True, [])
    for row in molecules:
        assert (row["chemical_name"], row["chemical_formula"]) == ("null", "null")
        assert (row["reliability"], row["opt_global_candidate_name"]) == ("4", "hippuric acid")
    for name in ("metabolights", "sirius", "gnps", "metaboanalyst"):
        for file in (tmp_path / name).iterdir():
            assert not re.search("hippuric|C9H9NO3|CHEBI", file.read_text("utf-8"))


def test_a_file_is_known_by_its_checksum(tmp_path):
    settings = SimpleNamespace(names=SimpleNamespace(known="in/a.tsv", library=None))
    kinds = {"names.known": "list", "names.library": "library"}
    assert name_sources(tmp_path, settings, kinds, {"in/a.tsv": "ab"}) == {
        "list": NameSource("a.tsv", (tmp_path / "in/a.tsv").resolve().as_uri(), "SHA-256 ab")
    }


def test_exports_have_calibrated_masses_and_the_workbook_keeps_mz(tmp_path):
    calibrated = pl.Series([348.0721, None, 370.0541, None, None])
    export(named(NAMED.with_columns(mz_calibrated=calibrated, neutral_mass=347.0631)), tmp_path)
    first, second, last = records(tmp_path / "gnps/quantification.csv")
    assert (first["row m/z"], last["row m/z"]) == ("348.0721", "500.2")
    assert first["neutral M mass"] == second["neutral M mass"] == f"{348.0721 - PROTON:.5f}"
    pattern = spectra(tmp_path / "sirius/spectra.mgf")[0]
    assert pattern["params"]["pepmass"][0] == 348.0721
    assert list(pattern["m/z array"]) == pytest.approx([348.0721, 349.0754], abs=2e-5)
    assert valid_mztab(tmp_path)[2][0]["exp_mass_to_charge"] == "348.0721"
    assert worksheets(tmp_path)["Areas"][1][2] == 348.0704


def test_gnps_gets_the_ion_identities(out):
    columns = ("annotation network number", "best ion")
    found = [[row[c] for c in columns] for row in records(out / "gnps/quantification.csv")]
    assert found == [["1", "[M+H]+"], ["1", "[M+Na]+"], ["", ""]]


@pytest.mark.parametrize(
    ("adduct", "told"),
    [
        ("[M+Na]+", ["[M+Na]+"] * 2),
        ("[M+MeCN+H]+", ["[M+C2H3N+H]+"] * 2),
        ("[M+H-(H2O)2]+", [None] * 2),
        (None, [None] * 2),
        ("[2M+H]+", []),
        ("[M+2H]2+", []),
    ],
)
def test_sirius_is_told_the_adduct_and_gets_no_multimer(tmp_path, adduct, told):
    export(study(IONS.with_columns(adduct=pl.lit(adduct, pl.String))), tmp_path)
    assert [s["params"].get("adduct") for s in spectra(tmp_path / "sirius/spectra.mgf")] == told


def test_metaboanalyst_keeps_every_factor_of_a_study_with_qcs(tmp_path):
    sheet = {
        "type": ["sample"] * 5 + ["qc"] * 3,
        "Group": ["wild type"] * 3 + ["ko"] * 2 + [None] * 3,
        "age": ["1e1", "20.5", "30", "40", "50", None, None, None],
        "site": ["a", "b", "NA", "a", "b", None, None, None],
        "batch": list("12121212"),
    }
    notes = export(study(**sheet), tmp_path)
    metadata = records(tmp_path / "metaboanalyst/metadata.csv")
    assert list(metadata[0].values()) == ["S_001", "wild_type", "10", "a", "level_1"]
    assert list(metadata[-1].values())[1:] == ["QC", "QC", "QC", "level_2"]
    assert "drops a factor that a sample has no value of: site." in notes
    names, _, *features = rows(tmp_path / "metaboanalyst/table.csv")
    assert rows(tmp_path / "metaboanalyst/table_multifactor.csv") == [names, *features]


def test_a_diluted_qc_is_no_pool(tmp_path):
    results = study(type=["sample"] * 3 + ["qc"] * 5)
    export(replace(results, qc_roles={3: "conditioning", 4: "diluted"}), tmp_path)
    assert rows(tmp_path / "metaboanalyst/table.csv")[1][4:] == ["QC"] * 3
    kinds = [row["sampleType"] for row in records(tmp_path / "w4m/sampleMetadata.tsv")]
    assert kinds == ["sample"] * 5 + ["pool"] * 3
    assert valid_mztab(tmp_path)[0]["study_variable[3]"] == "Diluted QC"


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (None, "group"),
        ("age + sex + group", "sex"),
        ("subject + sex", "sex"),
        ("batch + smoker", "smoker"),
        ("age", "group"),
        ("no such column", "group"),
    ],
)
def test_the_class_follows_the_model(formula, expected):
    columns = {
        "group": "aaaabbbb",
        "subject": "ppqqrrss",
        "sex": "mfmfmfmf",
        "age": "12345678",
        "smoker": "01100110",
        "batch": "xxyyxxyy",
    }
    samples = pl.DataFrame({name: list(cells) for name, cells in columns.items()})
    assert class_column(samples, None, formula) == expected
    assert class_column(samples, "Subject", formula) == "subject"


def valid_isa(folder):
    """The assays' files, after altamISA has read and checked everything without a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # MetaboLights' own templates put these two columns where ISA-Tab has no place for them.
        warnings.filterwarnings(
            "ignore", '"(Normalization|Data Transformation) Name" not supported'
        )
        with (folder / "i_Investigation.txt").open(encoding="utf-8") as stream:
            investigation = isatab.InvestigationReader.from_stream(stream).read()
        isatab.InvestigationValidator(investigation).validate()
        (info,) = investigation.studies
        with (folder / info.info.path).open(encoding="utf-8") as stream:
            samples = isatab.StudyReader.from_stream("S", stream).read()
        isatab.StudyValidator(investigation, info, samples).validate()
        for one in info.assays:
            with (folder / one.path).open(encoding="utf-8") as stream:
                assay = isatab.AssayReader.from_stream("S", "A", stream).read()
            isatab.AssayValidator(investigation, info, one, assay, samples).validate()
    return [records(folder / one.path) for one in info.assays]


def test_metabolights_files_refer_to_each_other(out):
    (assay,) = valid_isa(out / "metabolights")
    assert assay[1]["Derived Spectral Data File"] == "FILES/1.mzML"
    assert assay[1]["Parameter Value[Instrument]"] == "Q Exactive"
    path = out / "metabolights" / assay[0]["Metabolite Assignment File"]
    assert rows(path)[0][21:] == [row["Sample Name"] for row in assay]
    amp, other = records(path)
    columns = ("metabolite_identification", "reliability", "retention_time", "database", "001")
    assert [amp[c] for c in columns] == ["AMP", "MSI:2", "2", "massbank", "1000.0"]
    assert other["001"] == ""
    samples = records(out / "metabolights/s_study.txt")
    assert [row["Factor Value[Group]"] for row in samples[2:4]] == ["wild type", "=ko"]


def test_metabolights_gets_an_assay_for_each_polarity(tmp_path):
    features = IONS.with_columns(polarity=pl.Series(list("++++-")))
    sheet = {"sample": list("aabbccdd"), "polarities": list("+-" * 4), "type": "sample"}
    export(study(features, MATRIX[:, 4:], **sheet), tmp_path)
    _, negative = valid_isa(tmp_path / "metabolights")
    assert [row["Derived Spectral Data File"][6] for row in negative] == list("1357")
    (only,) = records(tmp_path / "metabolights" / negative[0]["Metabolite Assignment File"])
    assert (only["metabolite_identification"], only["charge"]) == ("unknown", "-1")


def test_mzqc_counts_each_injection(out):
    content = json.loads((out / "mzqc/study.mzQC").read_bytes())["mzQC"]
    assert {"version", "creationDate", "controlledVocabularies"} < content.keys()
    assert len(content["controlledVocabularies"]) == 1
    described = [run["metadata"] for run in content["runQualities"]]
    assert [metadata["label"] for metadata in described] == NAMES
    assert len({metadata["inputFiles"][0]["name"] for metadata in described}) == len(NAMES)
    # One of the three features is not detected in the second.
    assert [m["value"] for m in content["runQualities"][1]["qualityMetrics"]] == [101, 7, 2]


def test_every_term_is_the_vocabulary_s_own():
    packed = files("psims.controlled_vocabulary.vendor") / "psi-ms.obo.gz"
    names = dict(
        re.findall(r"id: (MS:\d+)\nname: (.*)", gzip.decompress(packed.read_bytes()).decode())
    )
    source = "".join(path.read_text("utf-8") for path in Path(mzqc.__file__).parent.rglob("*.py"))
    in_mztab = re.findall(r"\[MS, (MS:\d+), ([^,]+),", source)
    tables = (mzqc.FILE_FORMATS, mzqc.PROPERTIES, mzqc.LABELS, mzqc.COUNTS)
    used = [*in_mztab, mzqc.ANY_FORMAT, *(term for table in tables for term in table.values())]
    assert len(in_mztab) >= 10
    assert [(accession, names[accession]) for accession, _ in used] == used


def test_a_table_of_names_alone_claims_nothing_that_it_lacks(tmp_path):
    unknown = dict.fromkeys(("mz", "rt", "polarity", "quality"))
    results = study(PLAIN.with_columns(**unknown), spectra=None, polarities=None, file=NAMES)
    assay = replace(ASSAYS["gcms"], reads_raw=False)
    assert "lists both" in export(replace(results, assay=assay), tmp_path)
    meta, molecules, *_ = valid_mztab(tmp_path)
    assert (meta["ms_run[1]-location"], meta["database[1]-prefix"]) == ("null", "table")
    assert len(molecules) == 4
    for name in ("gnps", "sirius", "mzqc"):
        assert [file.name for file in (tmp_path / name).iterdir()] == [EXCUSE]
    (injections,) = valid_isa(tmp_path / "metabolights")
    assert not injections[0]["Parameter Value[Scan polarity]"]
    assert not injections[0]["Derived Spectral Data File"]
    export(replace(results, assay=assay, features=results.features.with_columns(mz=1.0)), tmp_path)
    assert len(records(tmp_path / "gnps/quantification.csv")) == 4
