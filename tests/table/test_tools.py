"""Each tool's table gives the same study, and keeps what the tool knew."""

import gzip
import io

import numpy as np
import pytest

from tool_tables import (
    AREAS,
    CLASSES,
    MZ,
    NAMES,
    R_NAMES,
    SECONDS,
    TOOLS,
    asari,
    camera,
    in_rows,
    msdial,
    mzmine_full,
    mzmine_legacy,
    text,
    xcms,
)

EXPECTED = dict(zip(NAMES, AREAS.T.tolist(), strict=True))
SHEET = text([("sample", "group"), *list(zip(NAMES, CLASSES, strict=True))[::-1]], ",")
each_tool = pytest.mark.parametrize("tool", TOOLS, ids=lambda tool: tool.__name__)


@each_tool
def test_with_a_sheet_of_names_alone(read, tool):
    found = read(tool(), sheet=SHEET)
    assert found.by_sample == EXPECTED
    assert found.features["mz"].to_list() == MZ
    assert found.features["rt"].to_list() == pytest.approx(SECONDS)
    assert [found.sheet[name].type for name in NAMES] == ["sample"] * 4 + ["qc", "blank"]
    assert "Left out" not in found.warnings


@each_tool
def test_without_a_sheet_only_the_samples_are_drafted(read, tool):
    found = read(tool())
    names = R_NAMES if tool in (xcms, camera) else NAMES
    assert found.by_sample == dict(zip(names, EXPECTED.values(), strict=True))
    assert [found.sheet[name].type for name in names] == ["sample"] * 4 + ["qc", "blank"]


def test_packed_tables_and_workbooks(read):
    import xlsxwriter

    assert read(gzip.compress(asari().encode()), name="t.tsv.gz").by_sample == EXPECTED
    assert "cut short" in read(gzip.compress(asari().encode())[:-20], name="t.tsv.gz")
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"strings_to_numbers": True}) as book:
        book.add_worksheet("About").write_row(0, 0, ["made in", 2024])
        sheet = book.add_worksheet("Areas")
        for at, line in enumerate(msdial().splitlines()):
            sheet.write_row(at, 0, line.split("\t"))
    found = read(data.getvalue(), name="t.xlsx")
    assert found.by_sample == EXPECTED
    assert "worksheet 'Areas'" in found.said
    assert "About, Areas" in read(data.getvalue(), "worksheet=Heights", name="t.xlsx")


def test_msdial_gives_the_sheet_names_isotopes_and_spectra(read):
    found = read(msdial())
    rows = [found.sheet[name] for name in NAMES]
    assert [one.order for one in rows] == [3, 5, 4, 6, 2, 1]
    assert [one.batch for one in rows] == list("121211")
    assert [one.factors["group"] for one in rows] == CLASSES
    features = found.features
    assert features.select("name", "formula", "polarity").row(0) == ("Betaine", "C5H11NO2", "+")
    assert features["name"].count() == features["formula"].count() == 1
    assert features["monoisotopic_id"].to_list() == [None, "F000001", None, None]
    assert features["source_s_n_average"].to_list() == [50.5] * 4
    assert found.spectra.rows() == [(0, 2, [58.06, 59.07], [100, 80], None)]


def test_the_table_completes_a_sheet_but_never_overrules_it(read):
    sheet = text([("sample", "batch"), *((name, "Z") for name in NAMES)], ",")
    found = read(msdial(), sheet=sheet)
    assert (found.sheet["1-ctl"].batch, found.sheet["1-ctl"].order) == ("Z", 3)
    assert "from the table: `order`, `type`, `group`" in found.said


def test_camera_gives_isotopes_and_compounds(read):
    features = read(camera()).features
    assert features["isotope"].to_list() == [0, 1, 0, 0]
    assert features["adduct"].to_list() == ["[M+H]+", None, "[M+Na]+", None]
    assert features["source_adduct"][3] == "[M+K]+ 166.134 [M+H]+ 204.09"
    assert features["compound_id"].to_list() == ["C000001"] * 3 + ["C000002"]
    assert features["representative"].to_list() == [True, False, False, True]
    assert features["name"].count() == 0


def test_mzmine_gives_names_ids_and_ion_networks(read):
    legacy = read(mzmine_legacy()).features
    assert legacy["source_id"].to_list() == ["11", "12", "13", "14"]
    assert legacy["name"].to_list() == [None, None, None, "2,3-x"]
    assert legacy["compound_id"].to_list() == ["C000001", "C000002", "C000001", "C000003"]
    assert read(mzmine_full()).features["name"].to_list() == ["betaine", None, None, "tryptophan"]
    heights = read(mzmine_legacy().replace("Peak area", "Peak RT"))
    assert heights.by_sample["blank"] == pytest.approx(AREAS[:, 5] / 7)
    assert "its heights stand in" in heights.warnings


def test_codes_are_no_names(read):
    features = read(xcms()).features
    assert (features["source_id"][0], features["name"].count()) == ("FT01", 0)


def test_numbers_that_describe_samples_in_rows_become_factors(read):
    found = read(in_rows())
    assert found.features["name"].to_list() == list("abcd")
    assert found.sheet["2-ctl"].order == 2
    assert found.sheet["2-ctl"].factors == {"group": "ctl", "Hb": "14.5", "Weight (kg)": "71.5"}


def test_w4m_finds_its_other_two_tables(read, tmp_path):
    ids = ["M118T66", "M119T66", "M140T69", "M205T372"]
    described = [(i, mz, s / 60, 6) for i, mz, s in zip(ids, MZ, SECONDS, strict=True)]
    (tmp_path / "a_variableMetadata.tsv").write_text(
        text([("name", "mz", "rt", "npeaks"), *described[::-1]])
    )
    kinds = zip(R_NAMES, ["sample"] * 3 + ["pool", "pool", "blank"], range(6), strict=True)
    (tmp_path / "a_sampleMetadata.tsv").write_text(
        text([("sample_name", "sampleType", "injectionOrder"), *kinds])
    )
    rows = [("name", *R_NAMES), *((i, *row) for i, row in zip(ids, AREAS, strict=True))]
    found = read(text(rows), name="a_dataMatrix.tsv")
    np.testing.assert_allclose(found.features.select("mz", "rt"), np.c_[MZ, SECONDS])
    assert found.features["source_id"].to_list() == ids
    assert found.features["name"].count() == 0
    assert found.sheet["X4.dose"].type == "qc"
    assert "taken for minutes" in found.warnings


def test_metaboanalyst_in_both_directions(read):
    rows = [["Sample", *NAMES], ["Label", *[0, 0, 1, 1, 2, 3]]]
    rows += [[f"{mz}/{s}", *areas] for mz, s, areas in zip(MZ, SECONDS, AREAS, strict=True)]
    for table in (rows, zip(*rows, strict=True)):
        found = read(text(table, ","))
        assert found.by_sample == EXPECTED
        assert found.sheet["3-dose"].factors == {"group": "1"}
        assert found.features.select("mz", "rt").row(3) == (MZ[3], SECONDS[3])


def test_rows_over_the_header_as_serrf_has_them(read):
    rows = [
        ["", "batch", *"AAABBB"],
        ["", "sampleType", "qc", "sample", "sample", "qc", "sample", "qc"],
        ["", "time", *range(1, 7)],
        ["No", "label", *"uvwxyz"],
        *([n + 1, f"lipid {n}", *areas] for n, areas in enumerate(AREAS)),
    ]
    found = read(text(rows, ","))
    assert list(found.by_sample.values()) == AREAS.T.tolist()
    one = found.sheet["x"]
    assert (one.type, one.batch, one.order, found.features["name"][1]) == ("qc", "B", 4, "lipid 1")


def test_what_msdial_fills_in_by_default_is_not_trusted(read):
    written = msdial().replace("Sample\tQC\tBlank", "Sample\tSample\tSample")
    found = read(written.replace("3\t5\t4\t6\t2\t1", "1\t2\t3\t4\t5\t6"))
    assert [found.sheet[name].type for name in NAMES[3:]] == ["sample", "qc", "blank"]
    assert "Check `order`" in found.said
    assert read(msdial().replace("File type", "Kind")).by_sample == EXPECTED
