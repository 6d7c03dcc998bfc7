import openpyxl
import pytest

from isopair.assays.mrm.transitions.read import read_transitions
from isopair.assays.mrm.transitions.survey import survey_transitions
from isopair.errors import InputError
from isopair.settings.mrm import Mrm

HEAD = "name,precursor_mz,product_mz"
OURS = f"""{HEAD},polarity,role,rt_min,ratio,collision_energy
Ala,90,44.1,+,qualifier,2.5,0.4,20
Ala,90,72,+,quantifier,2.5,,10
Ala,93,46,+,standard,2.5,,10
Lac,89,43,negative,,1.25,,
"""


def test_rows_of_one_name_are_one_feature_and_its_standard_another(listed):
    found = listed(OURS)
    columns = ("feature", "name", "product_mz", "polarity", "ratio", "standard", "labelled")
    assert found.transitions.select(columns).rows() == [
        (0, "Ala", 72, 1, None, 1, False),
        (0, "Ala", 44.1, 1, 0.4, 1, False),
        (1, "Ala (standard)", 46, 1, None, None, True),
        (2, "Lac", 43, -1, None, None, False),
    ]
    assert found.unit == "min"


def test_other_ways_of_saving_read_the_same(listed, tmp_path):
    clean = listed(OURS).transitions
    german = "\ufeffMethod 7\n\n" + OURS.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    assert listed(german).transitions.equals(clean)
    assert listed(OURS + OURS.splitlines()[1]).transitions.equals(clean)
    book = openpyxl.Workbook()
    for line in OURS.splitlines():
        book.active.append([float(c) if c[:1].isdigit() else c for c in line.split(",")])
    book.save(tmp_path / "list.xlsx")
    assert read_transitions(tmp_path / "list.xlsx").transitions.equals(clean)


def test_skyline_molecules(listed):
    found = listed(
        "Molecule List Name,Molecule Name,Precursor Adduct,Precursor m/z,Product m/z,"
        "Precursor Charge,Explicit Retention Time,Explicit Collision Energy,Label Type\n"
        "Acids,Citrate,[M-H],191,111,-1,9.5,12,light\n"
        "Acids,Citrate,[M-H],191,87,-1,9.5,18,light\n"
        "Acids,Citrate,[M6C13-H],197,116,-1,9.5,12,heavy\n"
    ).transitions
    assert found["name"].to_list() == ["Citrate", "Citrate", "Citrate (standard)"]
    assert found["polarity"].to_list() == [-1] * 3
    assert found["collision_energy"].to_list() == [12, 18, 12]


def test_skyline_peptides_with_no_header(listed):
    found = listed(
        "582.32,951.48,21.1,LVNELTEFAK,sp|P02769,y8,light\n"
        "582.32,708.39,21.1,LVNELTEFAK,sp|P02769,y6,light\n"
        "586.33,959.49,21.1,LVNELTEFAK,sp|P02769,y8,heavy\n"
    ).transitions
    assert found.select("name", "precursor_mz", "product_mz").rows() == [
        ("LVNELTEFAK", 582.32, 951.48),
        ("LVNELTEFAK", 582.32, 708.39),
        ("LVNELTEFAK (standard)", 586.33, 959.49),
    ]


def test_openswath_takes_ratios_from_a_library_that_has_them(listed):
    found = listed(
        "PrecursorMz,ProductMz,LibraryIntensity,TransitionGroupId,Decoy,PrecursorCharge\n"
        "100,50,250,a,0,1\n100,60,1000,a,0,1\n100,61,900,DECOY_a,1,1\n"
        "200,50,1,b,0,1\n200,60,1,b,0,1\n"
    ).transitions
    assert found.select("name", "product_mz", "ratio", "polarity").rows() == [
        ("a", 60, None, 0),
        ("a", 50, 0.25, 0),
        ("b", 50, None, 0),
        ("b", 60, None, 0),
    ]


def test_a_standard_may_have_its_own_name_and_serve_several(listed):
    found = listed(f"{HEAD},internal_standard\nd3,135,89,\nLeu,132,86,d3\nIle,132,69,d3\n")
    assert found.transitions.select("standard", "labelled").rows() == [
        (None, True),
        (0, False),
        (0, False),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,precursor_mz\nA,90\n", "no 'product_mz' column"),
        (f"{HEAD}\n", "lists no transitions"),
        (f"{HEAD}\nA,90,\n", "row 2: there is no number under 'product_mz'"),
        (f"{HEAD}\n,90,44\n", "row 2: 'name' is empty"),
        (f"{HEAD}\nA,-90,44\n", "not possible"),
        (f"{HEAD},role\nA,90,44,boss\n", "quantifier, qualifier or standard"),
        (f"{HEAD},polarity\nA,90,44,both\n", "Write [+] or -"),
        (f"{HEAD},rt_min\nA,90,44,-2\n", "negative"),
        (f"{HEAD},internal_standard\nAla-d4,94,48,\nAla,90,44,Ala-d3\n", "Did you mean 'Ala-d4'"),
    ],
)
def test_mistakes_are_named(listed, text, message):
    with pytest.raises(InputError, match=message):
        listed(text)


def surveyed(found, traces, **settings):
    return survey_transitions(found, lambda run: traces, [0], Mrm(**settings))


@pytest.mark.parametrize("times", [(2, 3.5), (120, 210)])
def test_a_bare_rt_takes_the_unit_that_fits(listed, trace, times):
    traces = [trace(90, 44, {120: 900}), trace(132, 86, {210: 900})]
    found = listed(f"{HEAD},rt\nA,90,44,{times[0]}\nB,132,86,{times[1]}\n")
    transitions, notes = surveyed(found, traces)
    assert transitions["rt"].to_list() == [120, 210]
    assert "fit the data as" in notes["text"][0]
    assert transitions["width"][0] == pytest.approx(2.5 * 2.355, rel=0.1)


def test_a_bare_rt_that_fits_both_units_is_asked_about(listed, trace):
    traces, found = [trace(90, 44, {4: 900, 240: 900})], listed(f"{HEAD},rt\nA,90,44,4\n")
    with pytest.raises(InputError, match="rt_min or rt_s"):
        surveyed(found, traces)
    assert surveyed(found, traces, rt_unit="min")[0]["rt"][0] == 240


def test_seconds_under_rt_min_are_refused(listed, trace):
    with pytest.raises(InputError, match="They fit as seconds"):
        surveyed(listed(f"{HEAD},rt_min\nA,90,44,120\n"), [trace(90, 44, {120: 900})])


def test_normalised_times_are_turned_into_seconds(listed, trace):
    index = (-10, 0, 30, 55, 100)
    traces = [trace(100 + k, 50, {60 + 2 * i: 900}) for k, i in enumerate(index)]
    rows = "".join(f"c{k},{100 + k},50,{i}\n" for k, i in enumerate(index))
    transitions, _ = surveyed(listed(f"{HEAD},NormalizedRetentionTime\n{rows}"), traces)
    assert transitions["rt"].to_list() == pytest.approx([40, 60, 120, 170, 260], abs=1)


@pytest.mark.parametrize("written", ["0.25", "25", "25%", "4"])
def test_ratios_are_read_as_they_fit(listed, trace, written):
    traces = [trace(100 + k, q3, {120: h}) for k in range(4) for q3, h in ((50, 4000), (60, 1000))]
    rows = "".join(f"c{k},{100 + k},50,\nc{k},{100 + k},60,{written}\n" for k in range(4))
    assert surveyed(listed(f"{HEAD},ratio\n{rows}"), traces)[0]["ratio"][1] == 0.25


def test_a_list_for_other_files_is_refused(listed, trace):
    with pytest.raises(InputError, match=r"none of its transitions.*90 > 44"):
        surveyed(listed(f"{HEAD}\nA,300,100\n"), [trace(90, 44)])


def test_a_spreadsheets_total_is_no_target(listed):
    assert listed(OURS + "Total,362,205.1,,,,,\n").transitions.equals(listed(OURS).transitions)
