"""Each export is read back by a reader that is not ours."""

import csv
import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mgf, mztab
from python_calamine import CalamineWorkbook

from isopair.assays.registry import ASSAYS
from isopair.errors import InputError
from isopair.export.formats import xlsx
from isopair.export.formats.content import Export
from isopair.export.formats.text import number_rows, safe_names
from isopair.export.formats.write import EXCUSE, FORMATS, write_exports
from isopair.settings.exports import Exports
from isopair.storage import blocks
from isopair.storage.tables import AREAS, FEATURES, PARSED, SAMPLES, SPECTRA, feature_ids

NAMES = ["001", "1", "1e5", "NA", "=A1", '<b> & "µ",\t2', "QC", "blank"]
TYPES = ["sample"] * 6 + ["qc", "blank"]
GROUPS = ["wild type"] * 3 + ["=ko"] * 3 + [None] * 2
COMPOUND = '5\'-AMP | "x"\tsalt'
IONS = pl.DataFrame(
    [
        (348.0704, 120.0, True, 0, "[M+H]+", "C1", True, COMPOUND),
        (349.0737, 120.0, True, 1, "[M+H]+", "C1", False, None),
        (370.0523, 120.0, True, 0, "[M+Na]+", "C1", False, None),
        (400.1000, 30.0, False, 0, None, None, None, None),
        (500.2000, 90.0, True, 0, None, None, None, None),
    ],
    schema=["mz", "rt", "good", "isotope", "adduct", "compound_id", "representative", "name"],
    orient="row",
).with_columns(feature_id=feature_ids(5), polarity=pl.lit("+"), quality=0.9, charge=1)
IONS = IONS.with_columns(monoisotopic_id=IONS["feature_id"].gather([0, 0, 2, 3, 4]))
MATRIX = np.outer([1000, 110, 2000, 7, 1], np.arange(1.0, 9))
MATRIX[4, :4] = np.nan, 0, 2.5e-7, 3e20
MS2 = {"feature": [0, 3], "level": 2, "mz": [[97.03, 136.06], [50.0]], "intensity": [[5, 99], [1]]}
READ = {"run": range(8), "ms1_scans": range(100, 108), "ms2_scans": 7, "instrument": "Q Exactive"}


def study(features=IONS, matrix=MATRIX, assay="lcms", spectra=MS2, **sheet):
    columns = {
        "sample": NAMES,
        "file": [f"µ (1)/{n}.mzML" for n in range(len(NAMES))],
        "type": TYPES,
        "batch": None,
        "order": range(1, len(NAMES) + 1),
        "status": "ok",
        "polarities": "+",
        **dict.fromkeys(("drift_ppm", "warnings", "acquired")),
        "Group": GROUPS,
    }
    injections = SAMPLES.conform(pl.DataFrame(columns | sheet).with_row_index("run"))
    pairs = features.select("feature_id").join(
        injections.select(pl.col("sample").unique(maintain_order=True)),
        how="cross",
        maintain_order="left_right",
    )
    values = pl.Series(matrix.ravel())
    areas = pairs.with_columns(area=values, height=values / 4, rt=None, detected=values != 2000)
    return Export(
        FEATURES.conform(features),
        AREAS.conform(areas).lazy(),
        injections,
        SPECTRA.conform(pl.DataFrame(spectra)) if spectra else SPECTRA.empty(),
        ASSAYS[assay],
        Exports(),
        Path("/studies/May"),
        parsed=PARSED.conform(pl.DataFrame(dict.fromkeys(PARSED.columns) | READ)),
    )


def export(results, folder):
    notes = write_exports(results, folder / "table.xlsx", {f: folder / f for f in FORMATS})
    return " ".join(notes["text"])


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    assert export(study(), folder) == ""
    return folder


def rows(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.reader(stream, delimiter="," if path.suffix == ".csv" else "\t"))


def spectra(path):
    with mgf.MGF(str(path)) as reader:
        return list(reader)


def worksheets(folder):
    book = openpyxl.load_workbook(folder / "table.xlsx")
    return {sheet.title: list(sheet.values) for sheet in book}


def mztab_of(folder):
    """After checking the rules of the format that pyteomics does not."""
    path = folder / "mztab" / "study.mzTab"
    lines = [line.split("\t") for line in path.read_text("utf-8").splitlines() if line]
    assert re.fullmatch("(MTD)+SMH(SML)*SFH(SMF)*(SEH(SME)+)?", "".join(line[0] for line in lines))
    assert all(map(all, lines))
    assert {len(line) for line in lines if line[0] == "MTD"} == {3}
    for kind, *cells in lines:
        if kind in ("SMH", "SFH", "SEH"):
            header = cells
        elif kind != "MTD":
            row = dict(zip(header, cells, strict=True))
            numbers = [cell for name, cell in row.items() if name.startswith(("abund", "retent"))]
            assert all(re.fullmatch(r"null|-?\d+(\.\d+)?", number) for number in numbers)
    with path.open(encoding="utf-8") as stream:
        return mztab.MzTab(stream, table_format="dict"), {line[1]: line[-1] for line in lines}


def test_workbook_keeps_text_as_text_and_numbers_as_numbers(out):
    sheets = worksheets(out)
    assert list(sheets) == ["Areas", "All features", "Samples", "About"]
    header, first, _, last = sheets["Areas"]
    assert list(header[-8:]) == NAMES
    assert first[:5] == ("F000001", "+", 348.0704, 120, COMPOUND)
    assert first[-8:] == tuple(MATRIX[0])
    assert last[-8:-4] == pytest.approx((None, 0, 2.5e-7, 3e20))
    assert [row[7] for row in sheets["All features"]] == ["good", True, True, True, False, True]
    assert [row[0] for row in sheets["Samples"][1:]] == NAMES
    cells = openpyxl.load_workbook(out / "table.xlsx")["Samples"]["A"]
    assert {(cell.data_type, cell.number_format) for cell in cells} == {("s", "@")}


@given(
    st.lists(
        st.sampled_from([*"a<&\"' \t\r\n\x1bµ😀", "_x0041_", "]]>", "<r>", "</r>"]), min_size=1
    )
)
def test_any_text_survives_a_workbook(tmp_path_factory, parts):
    text, path = "".join(parts), tmp_path_factory.mktemp("book") / "a.xlsx"
    xlsx.write_sheets([xlsx.Sheet("A", pl.DataFrame({text: [text]}))], path)
    assert CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python() == [[text], [text]]


def test_a_workbook_states_its_size_and_is_the_same_each_time(tmp_path):
    frame = pl.DataFrame({"=A1": ["=A1", None, "https://example.org"]})
    matrices = [np.array([[1.5, np.nan]]), np.array([[np.inf, 2], [3, 4]])]
    sheets = [xlsx.Sheet("A", frame, ["x", "y"], matrices), xlsx.Sheet("Empty", frame[:0])]
    for name in ("a.xlsx", "b.xlsx"):
        xlsx.write_sheets(sheets, tmp_path / name)
    assert (tmp_path / "a.xlsx").read_bytes() == (tmp_path / "b.xlsx").read_bytes()
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert list(book["Empty"].values) == [("=A1",)]
    assert list(book["A"].values) == [
        ("=A1", "x", "y"),
        ("=A1", 1.5, None),
        (None, None, 2),
        ("https://example.org", 3, 4),
    ]
    assert {(c.data_type, c.hyperlink) for c in book["A"]["A"] if c.value} == {("s", None)}
    assert (book["A"].auto_filter.ref, book["A"].freeze_panes) == ("A1:C4", "B2")
    assert book.properties.created.year == 1980
    with closing(openpyxl.load_workbook(tmp_path / "a.xlsx", read_only=True)) as streamed:
        assert streamed["A"].calculate_dimension() == "A1:C4"


def test_mztab_metadata(out):
    read, fields = mztab_of(out)
    assert (read.version, read.variant) == ("2.0.0-M", "M")
    assert [fields[f"assay[{n}]"] for n in range(1, 9)] == [n.replace("\t", " ") for n in NAMES]
    assert fields["ms_run[2]-location"] == "file:///studies/May/%C2%B5%20%281%29/1.mzML"
    variables = [fields[f"study_variable[{n}]"] for n in range(1, 5)]
    assert variables == ["wild type", "=ko", "QC", "Blank"]
    assert fields["study_variable[2]-assay_refs"] == "assay[4]|assay[5]|assay[6]"


def test_mztab_has_a_molecule_for_each_compound_and_times_in_seconds(out):
    read, _ = mztab_of(out)
    amp, unknown = read.small_molecule_table["rows"]
    assert (amp["SMF_ID_REFS"], amp["adduct_ions"]) == ("1|3", ["[M+H]1+", "[M+Na]1+"])
    assert (amp["chemical_name"], amp["reliability"]) == ('5\'-AMP / "x" salt', 2)
    assert amp["abundance_assay[2]"] == amp["abundance_study_variable[1]"] == 2000
    assert amp["abundance_variation_study_variable[1]"] == 0.5
    assert amp["abundance_variation_study_variable[3]"] is None
    assert (unknown["reliability"], unknown["abundance_assay[1]"]) == (4, None)
    features = read.small_molecule_feature_table["rows"]
    assert [(f["SMF_ID"], f["retention_time_in_seconds"], f["charge"]) for f in features] == [
        *((1, 120, 1), (3, 120, 1), (5, 90, 1))
    ]


def test_gnps_table_is_in_minutes_and_its_spectra_in_seconds(out):
    header, first, _, last = rows(out / "gnps" / "quantification.csv")
    assert header[:3] == ["row ID", "row m/z", "row retention time"]
    assert header[7] == "0.mzML Peak area"
    assert [float(cell) for cell in first[:3] + first[7:]] == [1, 348.0704, 2, *MATRIX[0]]
    assert last[7] == "0"
    (spectrum,) = spectra(out / "gnps" / "spectra.mgf")
    keys = spectrum["params"]
    assert (keys["scans"], keys["rtinseconds"], keys["charge"]) == ("1", 120, [1])
    assert (keys["pepmass"][0], list(spectrum["m/z array"])) == (348.0704, [97.03, 136.06])
    metadata = rows(out / "gnps" / "metadata.tsv")
    assert [f"{row[0]} Peak area" for row in metadata[1:]] == header[7:]
    assert (metadata[0][-1], metadata[4][-1]) == ("ATTRIBUTE_Group", "=ko")
    assert rows(out / "gnps" / "edges.csv")[1:] == [
        ["1", "3", "MS1 annotation", "2", "[M+H]+ [M+Na]+ dm/z=21.9819"]
    ]


def test_sirius_gets_the_isotope_pattern_and_the_fragments(out):
    pattern, fragments = spectra(out / "sirius" / "spectra.mgf")
    keys = [(s["params"]["feature_id"], s["params"]["mslevel"]) for s in (pattern, fragments)]
    assert keys == [("1", "1"), ("1", "2")]
    assert list(pattern["m/z array"]) == [348.0704, 349.0737]
    assert list(pattern["intensity array"]) == [4000, 440]
    assert list(fragments["intensity array"]) == [5, 99]


def test_metaboanalyst_gets_safe_names_and_positive_values(out):
    names, labels, first, _, last = rows(out / "metaboanalyst" / "table.csv")
    assert names == ["Sample", "S_001", "S_1", "S_1e5", "S_NA", "A1", "b_u_2"]
    assert labels == ["Label", *["wild_type"] * 3, *["ko"] * 3]
    assert (first[0], float(first[2]), last[1:3]) == ("F000001_5_AMP_x_salt", 2000, ["NA", "NA"])
    key = rows(out / "metaboanalyst" / "sample_names.tsv")
    assert dict(key[1:]) == dict(zip(names[1:], NAMES, strict=False))
    assert [row[0] for row in rows(out / "metaboanalyst" / "metadata.csv")] == names


def test_w4m_tables_share_their_ids(out):
    matrix, samples, variables = (
        rows(out / "w4m" / f"{name}.tsv")
        for name in ("dataMatrix", "sampleMetadata", "variableMetadata")
    )
    assert matrix[0][1:] == [row[0] for row in samples[1:]]
    assert [row[0] for row in matrix[1:]] == [row[0] for row in variables[1:]]
    assert (matrix[3][1], float(matrix[2][1])) == ("NA", 2000)
    assert samples[0][1:5] == ["sampleType", "batch", "injectionOrder", "sample"]
    assert samples[7][1:4] == ["pool", "1", "7"]
    assert [row[4] for row in samples[1:]] == NAMES
    assert variables[1][variables[0].index("name")] == COMPOUND


def test_two_polarities_of_one_sample(tmp_path):
    features = IONS.with_columns(polarity=pl.Series(list("++++-")))
    sheet = {"sample": list("aabbccdd"), "polarities": list("+-" * 4), "type": "sample"}
    export(study(features, MATRIX[:, 4:], **sheet), tmp_path)
    header, only = rows(tmp_path / "gnps" / "quantification_negative.csv")
    assert (header[7:], only[0]) == ([f"{n}.mzML Peak area" for n in (1, 3, 5, 7)], "5")
    _, fields = mztab_of(tmp_path)
    assert fields["assay[2]-ms_run_ref"] == "ms_run[3]|ms_run[4]"
    assert "negative" in fields["ms_run[4]-scan_polarity[1]"]


def test_files_that_share_a_name_stay_apart_for_gnps(tmp_path):
    export(study(file=[f"{n}/run.mzML" for n in range(8)]), tmp_path)
    header = rows(tmp_path / "gnps" / "quantification.csv")[0]
    assert header[7:] == [f"{name.replace(chr(9), ' ')}.mzML Peak area" for name in NAMES]


def test_a_failed_injection_is_in_no_class(tmp_path):
    notes = export(study(status=["no signal", *["ok"] * 7]), tmp_path)
    assert rows(tmp_path / "metaboanalyst" / "table.csv")[0][1] == "S_1"
    assert mztab_of(tmp_path)[1]["study_variable[1]"] == "undefined"
    assert "'wild type' has fewer" in notes


def test_a_sample_with_no_group_is_in_no_class():
    results = study(Group=["NA", None, "None", *GROUPS[3:]])
    assert results.classes[:3] == [None, None, "None"]


@pytest.mark.parametrize(("confidence", "reliability"), [(1, 1), (3, 3), (None, 2), (0.9, 2)])
def test_reliability_is_no_better_than_was_stated(tmp_path, confidence, reliability):
    export(study(IONS.with_columns(confidence=confidence)), tmp_path)
    molecules = mztab_of(tmp_path)[0].small_molecule_table["rows"]
    assert [molecule["reliability"] for molecule in molecules] == [reliability, 4]


PLAIN = IONS.drop("isotope", "monoisotopic_id", "adduct", "compound_id", "representative", "charge")


def test_mrm_has_every_target_and_no_rejected_value(tmp_path):
    export(study(PLAIN, assay="mrm", spectra=None), tmp_path)
    sheets = worksheets(tmp_path)
    assert len(sheets["Areas"]) == 6
    assert sheets["Areas"][1][-8:-6] == (1000, None)
    assert sheets["Heights"][1][-8:-6] == (250, None)
    assert "SRM" in mztab_of(tmp_path)[1]["quantification_method"]


def test_gc_spectra_go_to_gnps_and_not_to_sirius(tmp_path):
    export(study(PLAIN, assay="gcms", spectra=MS2 | {"level": 1}), tmp_path)
    assert spectra(tmp_path / "gnps" / "spectra.mgf")[0]["params"]["mslevel"] == "2"
    assert [file.name for file in (tmp_path / "sirius").iterdir()] == [EXCUSE]


def test_an_infusion_has_no_times(tmp_path):
    export(study(PLAIN.drop("rt"), assay="ftms"), tmp_path)
    features = mztab_of(tmp_path)[0].small_molecule_feature_table["rows"]
    assert {feature["retention_time_in_seconds"] for feature in features} == {None}
    assert rows(tmp_path / "gnps" / "quantification.csv")[1][2] == "0"
    assert "rtinseconds" not in spectra(tmp_path / "gnps" / "spectra.mgf")[0]["params"]


@pytest.mark.parametrize("kind", ["sample", "blank"])
@pytest.mark.parametrize("picked", [[], [3]], ids=["no features", "none good"])
def test_an_empty_table_gives_headers(tmp_path, picked, kind):
    notes = export(study(IONS[picked], MATRIX[picked], spectra=None, type=kind), tmp_path)
    assert "no exported feature has an MS2 spectrum" in notes
    assert len(worksheets(tmp_path)["Areas"]) == 1
    assert mztab_of(tmp_path)[0].small_molecule_table["rows"] == []
    for name in ("gnps/quantification.csv", "w4m/dataMatrix.tsv", "w4m/variableMetadata.tsv"):
        assert len(rows(tmp_path / name)) == 1
    assert spectra(tmp_path / "sirius" / "spectra.mgf") == []


def test_metaboanalyst_takes_a_study_of_qcs_and_not_one_of_blanks(tmp_path):
    export(study(type=["qc"] * 2 + ["blank"] * 6), tmp_path)
    assert rows(tmp_path / "metaboanalyst" / "table.csv")[1] == ["Label", "QC", "QC"]
    assert "Nothing was exported for MetaboAnalyst" in export(study(type="blank"), tmp_path)
    assert [file.name for file in (tmp_path / "metaboanalyst").iterdir()] == [EXCUSE]


def test_corrected_areas_are_exported_on_request(tmp_path):
    raw = replace(study(), settings=Exports(areas="corrected"))
    assert "hold raw areas" in export(raw, tmp_path)
    export(replace(raw, areas=raw.areas.with_columns(area_corrected=3 * pl.col("area"))), tmp_path)
    sheets = worksheets(tmp_path)
    assert (sheets["Areas"][1][-8], sheets["Corrected areas"][1][-8]) == (1000, 3000)
    assert float(rows(tmp_path / "w4m" / "dataMatrix.tsv")[1][1]) == 3000


def test_the_column_of_classes():
    results = study(age=list("11112222"), diet=list("abababab"))
    assert results.group == "Group"
    assert replace(results, injections=results.injections.drop("Group")).group == "diet"
    assert replace(results, settings=Exports(group="Age")).group == "age"
    with pytest.raises(InputError, match=r"no column 'sex'.*Group, age, diet"):
        _ = replace(results, settings=Exports(group="sex")).group


def test_too_large_a_study_is_told_so(tmp_path):
    notes = export(replace(study(), settings=Exports(max_values=23)), tmp_path)
    assert "3 features x 8 samples exceed exports.max_values" in notes
    assert list(worksheets(tmp_path)) == ["All features", "Samples", "About"]
    assert [file.name for file in (tmp_path / "w4m").iterdir()] == [EXCUSE]
    assert len(spectra(tmp_path / "sirius" / "spectra.mgf")) == 2


def test_too_many_samples_for_a_worksheet(tmp_path, monkeypatch):
    monkeypatch.setattr(xlsx, "MOST_COLUMNS", 10)
    assert "a worksheet cannot hold" in export(study(), tmp_path)
    assert "Areas" not in worksheets(tmp_path)


def test_files_do_not_depend_on_the_block_size(out, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 1)
    export(study(), tmp_path)
    for file in filter(Path.is_file, out.glob("*/*")):
        assert (tmp_path / file.relative_to(out)).read_bytes() == file.read_bytes()
    assert worksheets(tmp_path) == worksheets(out)


def test_numbers_have_no_more_digits_than_were_measured():
    assert number_rows(np.array([[0.1, 1e20, -2e-9, np.nan]]), ",", "") == [
        b",0.1,100000000000000000000,-0.000000002,"
    ]


@given(st.lists(st.floats(width=32), min_size=1, max_size=6))
def test_numbers_read_back_exactly(values):
    for row in number_rows(np.array([values, values]), ",", "NA"):
        assert b"e" not in row
        read = np.array(row.decode().replace("NA", "nan").split(",")[1:], np.float32)
        np.testing.assert_array_equal(read, np.where(np.isfinite(values), values, np.nan))


@given(st.lists(st.sampled_from(["a b", "a_b", "a-b", "a_b_2", "1", "S_1", "血", "", "TRUE"])))
def test_safe_names_are_distinct_and_keep_what_was_safe(names):
    safe = safe_names(names, "S")
    assert len(set(safe)) == len(names)
    assert all(re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) and name != "TRUE" for name in safe)
    for name in {"a_b", "a_b_2", "S_1"}.intersection(names):
        assert safe[names.index(name)] == name
