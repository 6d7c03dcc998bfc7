"""Lists of compounds and transitions, and sheets, as other tools and repositories write them."""

import pytest

from infusion import small
from isopair.assays.ftms.score.formulas import read_ions
from isopair.assays.gcms.identify.ladder import read_rungs
from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.assays.lcms.annotate.targets import read_targets
from isopair.assays.mrm.transitions.read import read_transitions
from isopair.engine.inprocess import run_stages
from isopair.errors import InputError
from isopair.sheet import factor_numbers, read_sheet
from isopair.sheet.injection import Injection
from isopair.sheet.rows import sheet_table

MRM = "name,precursor_mz,product_mz"


@pytest.fixture
def file(tmp_path):
    def file(text, name="list.csv"):
        (tmp_path / name).write_text(text.replace("|", "\t"), encoding="utf-8")
        return tmp_path / name

    return file


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_targets, "name,mz,rt\na,x,1\nb,100,1\nc,100,soon\n"),
        (read_transitions, f"{MRM},istd\na,90,x,\nb,90,44,\nc,91,44,d\n"),
        (read_adducts, "adduct,weight\nM+Q,1\nM+H,1\nM+Na,7\n"),
        (read_ions, "formula,adduct\nC6H6,M+Q\nC6H6,\nCH4,[M-H2O+H]+\n"),
        (read_rungs, "carbons,minutes\nten,1\n11,2\n12,x\n"),
        (read_sheet, "file,type,order\na,blnak,1\nb,qc,2\nc,qc,third\n"),
        (read_sheet, "file,type\na,qc,1\nb,qc\nc,qc,3\n"),
    ],
)
def test_every_faulty_row_is_named_at_once(file, read, text):
    with pytest.raises(InputError, match=r"(?s)2 mistakes(?=.*row 2)(?=.*row 4)"):
        read(file(text))


def test_many_mistakes_of_one_kind_do_not_hide_another(file):
    with pytest.raises(InputError) as caught:
        read_targets(file("name,mz\n" + "a,x\n" * 500 + "b,-1\n"))
    lines = str(caught.value).splitlines()
    assert len(lines) == 13
    assert "490 more like these" in lines[-2]
    assert "row 502" in lines[-1]


def test_compounds_without_a_mass_or_a_name_are_left_out_with_a_warning(file):
    found = read_targets(file("name,mz,formula\na,,\nb,100,\nc,NA,(C2H4O)n\n,101,\nd,0,\n"))
    assert [target.name for target in found.targets] == ["b"]
    assert found.warnings == [
        "Left out for want of a mass or valid formula: 3 rows of list.csv (a; c ((C2H4O)n); d).",
        "Left out for want of a name: 1 row of list.csv (row 5).",
    ]


def test_transitions_without_a_mass_are_left_out_with_a_warning(file):
    found = read_transitions(file(f"{MRM}\nAmino acids,,\nAla,90,44\n"))
    assert found.transitions["name"].to_list() == ["Ala"]
    assert found.warnings == ["Left out for want of a mass: 1 row of list.csv (Amino acids)."]


@pytest.mark.parametrize("slip", ["l-alanine d4", "L-Alanine  d4", "L–Alanine d4"])
def test_spellings_of_one_target_are_one_target(file, slip):
    rows = "L-Alanine d4,94,48,\nL-Alanine d4,94,76,\n{0},94,30,\nGly,76,30,{0}\n"
    clean = read_transitions(file(f"{MRM},istd\n" + rows.format("L-Alanine d4")))
    found = read_transitions(file(f"{MRM},istd\n" + rows.format(slip)))
    assert found.transitions.equals(clean.transitions)
    assert clean.warnings == []
    assert "is read as 'L-Alanine d4'" in found.warnings[0]


def test_a_modified_peptide_is_not_its_unmodified_form(file):
    found = read_transitions(file(f"{MRM}\nPEPMK,300,200\nPEPmK,308,200\n"))
    assert found.transitions["target"].to_list() == [0, 1]
    assert "count as two targets" in found.warnings[0]


def test_a_metabolights_assignment_file_is_a_list(file):
    text = (
        "database_identifier|chemical_formula|smiles|inchi|metabolite_identification"
        "|mass_to_charge|fragmentation|modifications|charge|retention_time|taxid|species|s1\n"
        "CHEBI:1|C6H8O7|||citrate|191,0197||[(M-H)]-|1|1,2|9606|Homo sapiens|5\n"
        "|C5H9NO4|||glutamate|0|||rpneg|0|9606|Homo sapiens|6\n"
        "||||unknown|123,4567|||1|3,3|9606|Homo sapiens|7\n"
        "||||urea|59,0251|||1|0,9|9606|Homo sapiens|8\n"
    )
    found = read_targets(file(text))
    assert [(t.name, round(t.mz, 4), t.time, t.polarity) for t in found.targets] == [
        ("citrate", 191.0197, 1.2, "-"),
        ("glutamate", 146.0459, None, "-"),
        ("urea", 59.0251, 0.9, None),
    ]
    assert "row 4" in found.warnings[0]


def test_a_charge_tells_the_polarity_only_by_its_sign(file):
    def polarities(text):
        return [target.polarity for target in read_targets(file(text)).targets]

    assert polarities("name,mz,z\na,100,1\nb,101,-1\n") == ["+", "-"]
    assert polarities("name,mz,z\na,100,1\nb,101,2\n") == [None, None]
    assert polarities("name,mz,charge,adduct\na,100,1,[M-H]-\n") == ["-"]


@pytest.mark.parametrize("first", ["|", '""|', "sampleMetadata|", "sample_name|", ""])
def test_a_w4m_sample_table(file, first):
    text = f"{first}injectionOrder|sampleType|batch|age\nQC1|1|pool|b1|NA\nHU_1|2|sample|b1|41\n"
    assert read_sheet(file(text)) == [
        Injection("QC1", "QC1", "qc", "b1", 1, {"age": "NA"}),
        Injection("HU_1", "HU_1", "sample", "b1", 2, {"age": "41"}),
    ]


def test_row_names_need_no_known_column_beside_them(file):
    rows = read_sheet(file("|class\nb1|blank\nm1|sample\n"))
    assert [(one.sample, one.factors["class"]) for one in rows] == [
        ("b1", "blank"),
        ("m1", "sample"),
    ]


@pytest.mark.parametrize("above", [",My study\n", "My study,May\n", ",Batch\n"])
def test_a_title_is_not_taken_for_a_header_over_row_names(file, above):
    rows = read_sheet(file(f"{above}mouse,sample,diet\n7,a,fat\n8,b,lean\n"))
    assert [one.sample for one in rows] == ["a", "b"]


def test_metabolights_headings_in_a_plain_sheet(file):
    text = "Sample Name|Factor Value[Group]|Factor Value[Injection order]|cage\na|ko|3|1\n"
    assert read_sheet(file(text)) == [
        Injection("a", "a", order=3, factors={"Group": "ko", "cage": "1"})
    ]


def test_a_metabolights_study_table_alone_goes_by_its_names(file):
    text = "Source Name|Protocol REF|Sample Name|Factor Value[Diet]\nm1|Collection|s1|fat\n"
    (row,) = sheet_table(file(text, "s_study.txt"), find_by_name=True).rows
    assert (row["file"], row["Diet"]) == ("s1", "fat")


def test_an_overlong_cell_is_not_called_an_open_quote(file):
    with pytest.raises(InputError, match="row 3 has a cell of over"):
        read_targets(file("name,mz\na,100\n" + "b" * 200_000 + ",101\n"))


def test_real_lists(real_data):
    lab = read_targets(real_data / "lcms/hilic-slices/lab_standards.csv")
    assert (len(lab.targets), lab.unit) == (477, "minutes")
    assert {target.polarity for target in lab.targets} == {"+", "-"}
    assert "9 rows of lab_standards.csv (4-hydroxybenzaldehyde" in lab.warnings[-1]
    assert read_targets(real_data / "lcms/standard-mix/known.csv").targets[0].time == 5.793


def test_the_real_dilutions_of_a_pool_are_no_qcs(real_data):
    rows = read_sheet(real_data / "tables/dilution-series/DEVSET_U_RPOS_Basic_CSV.csv")
    kinds = [one.type for one in rows]
    assert [kinds.count(kind) for kind in ("sample", "qc", "blank", "standard")] == [
        78,
        23,
        12,
        100,
    ]


@pytest.mark.parametrize(
    "text",
    [
        "```csv\nsample,file,weight\na,a,21.5\ntotal,t,1\n```\n",
        "sample,file,weight\na,a,21.5\ntotal,t,1\nTotal,,22.5\n",
        "sample,file,weight\na,a,２１．５\ntotal,t,1\n",
    ],
)
def test_fences_sums_and_wide_digits_change_nothing(file, text):
    rows = read_sheet(file(text))
    assert [one.sample for one in rows] == ["a", "total"]
    assert factor_numbers(one.factors["weight"] for one in rows) == [21.5, 1]


def test_a_row_of_type_sample_is_not_taken_for_the_header(file):
    with pytest.raises(InputError, match="no 'file' or 'sample' column; row 1"):
        read_sheet(file("mouse,sampleType,batch\nq,pool,1\na,sample,1\nb,blank,1\n"))


def test_formulas_that_are_not_given_are_left_out_with_a_note(file, tmp_path):
    formulas = file("name,formula\nmystery,\nglucose,C6H12O6\n")
    config = {"assay": "ftms", "ftms": {"formulas": str(formulas)}}
    runs = [run for _, run in small(form="centroid", failed_scans=0).runs()]
    injections = [Injection(f"S{k}", f"S{k}.mzML") for k in range(len(runs))]
    job = run_stages(tmp_path, injections, config, runs=runs)
    assert job.read(job.assay.estimates["ftms_judge"]).filter("warning").rows() == [
        (True, "Left out for want of a formula: 1 row of list.csv (mystery).")
    ]


def test_a_last_column_without_a_heading_does_not_shift_the_others(file):
    with pytest.raises(InputError, match="no 'file' or 'sample' column"):
        read_sheet(file("batch|age|\nb1|41|m1\nb2|33|m2\n"))
