import pytest

from isopair.errors import InputError
from isopair.sheet import factor_numbers, read_sheet, write_sheet
from isopair.sheet.injection import Injection

AWKWARD_NAMES = ["001", "1", "1e5", "NA", "2018-07.a", "=A1", "<b>", "#7", 'a "b"', "{x}$y", "µ"]


@pytest.fixture
def read(tmp_path):
    def read(text, name="sheet.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_sheet(tmp_path / name)

    return read


def tabs(*rows):
    return "".join(row.replace("|", "\t") + "\n" for row in rows)


def test_synonyms_windows_paths_and_decimal_commas(read):
    text = "Study 7\nSample Name;FileName;Sample Type;Batch No.;Injection Order;Weight\n"
    assert read(text + "a;D:\\data\\a.mzML;Unknown;01;3;1,5\n") == [
        Injection("a", "D:/data/a.mzML", "sample", "01", 3, {"Weight": "1.5"})
    ]


def test_names_stay_text_through_a_round_trip(tmp_path):
    injections = [
        Injection(name, f"/µ test (1)/{name}.mzML", "qc", name, order, {"group": name})
        for order, name in enumerate(AWKWARD_NAMES)
        if name != "NA"
    ]
    injections.append(Injection("NA", "NA.mzML", factors={"group": "NA"}))
    write_sheet(injections, tmp_path / "samples.tsv")
    assert read_sheet(tmp_path / "samples.tsv") == injections


@pytest.mark.parametrize(
    ("word", "kind"),
    [
        *[(word, "sample") for word in ("samples", "Unknown", "", "Study sample")],
        *[(word, "blank") for word in ("Blank ", "solvent blank", "BLK")],
        *[(word, "qc") for word in ("QC", "pool", "Pooled QC", "QCs")],
        *[(word, "standard") for word in ("Std Bracket", "Calibration")],
    ],
)
def test_type_words(read, word, kind):
    assert read(f"sample,file,type\na,a.mzML,{word}\n")[0].type == kind


def test_a_material_under_sample_type_becomes_a_factor(read):
    plasma, blank = read("file,Sample Type\na,plasma\nb,blank\n")
    assert (plasma.type, plasma.factors, blank.type) == (
        "sample",
        {"sample_type": "plasma"},
        "blank",
    )


def test_two_polarities_share_a_sample(read):
    assert [one.sample for one in read("sample,file\na,a_pos\na,a_neg\n")] == ["a", "a"]


def test_a_no_break_space_counts_as_a_space_except_in_a_path(read):
    assert read("sample,file,batch,group\na\xa01,a\xa01,b\xa01,wild\xa0type\n") == [
        Injection("a 1", "a\xa01", "sample", "b 1", None, {"group": "wild type"})
    ]


def test_unnamed_rows_go_by_their_files_and_never_merge(read):
    injections = read("sample,file\n,pos/a.mzML\n,neg/a.mzML\n,2018-07.a.mzML.gz\n")
    assert [one.sample for one in injections] == ["pos_a", "neg_a", "2018-07.a"]


def test_names_that_excel_made_numbers_are_restored(read):
    injections = read("sample,file\n1,001.mzML\n1,1.mzML\n1.00E+05,1e5.mzML\n")
    assert [one.sample for one in injections] == ["001", "1", "1e5"]
    assert read("sample,file\n1,001.mzML\n")[0].sample == "1"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "a header and no rows"),
        ("a,,qc,1", "row 2: 'file' is empty"),
        ("a,a,blnak,1", "row 2: .*Did you mean 'blank'"),
        ("a,a,treated,1", "row 2: .*such as group"),
        ("a,a,qc,1.5", "row 2: .*not a whole number"),
        ("a,a,qc,1\na,a,qc,2", "row 3: it repeats .* row 2"),
        ("a,a,qc,1\na,b,blank,2", "row 3: 'a' is a blank here but a qc in row 2"),
        ("#NAME?,a,qc,1", "row 2: a spreadsheet turned the name"),
    ],
)
def test_an_ambiguous_sheet_names_the_row_and_cause(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(f"sample,file,type,order\n{rows}\n")


@pytest.mark.parametrize("separator", ",;")
def test_xcalibur_sequence(read, separator):
    text = (
        "Bracket Type=4\r\n"
        "Sample Type,File Name,Sample ID,Path,Instrument Method,Position,Inj Vol,Level,Comment\r\n"
        "Blank,blk1,1,D:\\may,C:\\m.meth,R:A1,2,,\r\n"
        "QC,qc1,pool,D:\\may,C:\\m.meth,R:A2,2,,\r\n"
        "Unknown,run3,mouse 7,D:\\may\\,C:\\m.meth,R:A3,2,,fed\r\n"
        "QC,qc2,pool,D:\\may,C:\\m.meth,R:A2,2,,\r\n"
    )
    injections = read(text.replace(",", separator), encoding="utf-8-sig")
    assert [(one.sample, one.file, one.type, one.order) for one in injections] == [
        ("blk1", "D:/may/blk1", "blank", 1),
        ("qc1", "D:/may/qc1", "qc", 2),
        ("mouse 7", "D:/may/run3", "sample", 3),
        ("qc2", "D:/may/qc2", "qc", 4),
    ]
    assert injections[2].factors == {"Comment": "fed", "sample_name": "mouse 7"}


def test_agilent_worklist(read):
    text = (
        "Sample Name,Barcode,Rack Code,Sample Position,Method,Data File,Sample Type,Level Name,"
        "Inj Vol (µL),Comment\r\n"
        "mix,,,P1-A1,D:\\m.m,D:\\data\\cal1.d,Calibration,L1,-1,\r\n"
        "leaf,,,P1-A2,D:\\m.m,D:\\data\\s1.d,Sample,,-1,\r\n"
    )
    assert read(text, encoding="cp1252") == [
        Injection("mix", "D:/data/cal1.d", "standard", None, 1, {"Level Name": "L1"}),
        Injection("leaf", "D:/data/s1.d", "sample", None, 2, {"Level Name": None}),
    ]


ISA_STUDY = tabs(
    "Source Name|Characteristics[Organism]|Term Source REF|Protocol REF|Sample Name"
    "|Characteristics[Sample type]|Factor Value[Diet]|Term Source REF|Factor Value[Age]|Unit",
    "m1|Mus musculus|NCBI|Collection|s1|experimental sample|fat||3|week",
    "m2|Mus musculus|NCBI|Collection|s2|pooled quality control sample||EFO||",
)
ISA_ASSAY = tabs(
    "Sample Name|Protocol REF|Extract Name|Protocol REF|Parameter Value[Scan polarity]"
    "|MS Assay Name|Raw Spectral Data File|Protocol REF|Derived Spectral Data File",
    "s1|Extraction|e1|MS|positive|s1p|FILES/s1p.raw|Conversion|FILES/s1p.mzML",
    "s1|Extraction|e1|MS|negative|s1n|FILES/s1n.raw|Conversion|",
    "s2|Extraction|e2|MS|positive|s2p|FILES/s2p.raw|Conversion|peaks.tsv",
)


def test_isa_tab_assay_is_joined_to_its_study(read, tmp_path):
    (tmp_path / "s_study.txt").write_text(ISA_STUDY)
    injections = read(ISA_ASSAY, "a_assay.txt")
    assert [(one.sample, one.file, one.type) for one in injections] == [
        ("s1", "FILES/s1p.mzML", "sample"),
        ("s1", "FILES/s1n.raw", "sample"),
        ("s2", "FILES/s2p.raw", "qc"),
    ]
    assert injections[0].factors == {"Diet": "fat", "Age": "3", "Scan polarity": "positive"}


def test_isa_tab_study_table_points_to_the_assay_table(read):
    with pytest.raises(InputError, match=r"Give the assay table"):
        read(ISA_STUDY, "s_study.txt")


def test_sdrf(read):
    text = tabs(
        "source name|characteristics[organism]|characteristics[sample type]|assay name"
        "|comment[technical replicate]|comment[lc batch]|comment[data file]|factor value[disease]",
        "p1|human|not available|run 1|1|A|r1.mzML|NT=asthma;AC=EFO:0000270",
        "pool|human|pooled|run 2|1|A|r2.mzML|not applicable",
        "pool|human|pooled|run 3|2|B|r3.mzML|not applicable",
    )
    injections = read(text, "study.sdrf.tsv")
    assert [(one.sample, one.type, one.batch, one.factors["disease"]) for one in injections] == [
        ("p1", "sample", "A", "asthma"),
        ("r2", "qc", "A", None),
        ("r3", "qc", "B", None),
    ]


@pytest.mark.parametrize(
    ("values", "numbers"),
    [(["1.5", None, "NA"], [1.5, None, None]), (["007", "8"], None), (["1", "a"], None)],
)
def test_which_factors_are_quantities(values, numbers):
    assert factor_numbers(values) == numbers
