import json

import polars as pl
import pytest

from isopair.cli.main import main
from isopair.storage.tables import AREAS, FEATURES, SAMPLES, feature_ids

# A feature split in two, one that the study rejected, one at another time and one at another mass.
ROWS = [(200.0002, 119), (200.0004, 123), (300.0, 240), (400.0, 30), (555.5, 120)]
NAMES, OURS = ["1-a", "1-b", "2-a", "2-b", "3-a"], [100, 200, 400, 800, 1600]
FORMS = {
    "xcms": ('"","mzmed","mzmin","rtmin","rtmed"', '"FT0{n}",{mz},1,0,{s}'),
    "xcms by write.table": ('"mzmed"\t"rtmed"\t"rtmin"', '"FT00{n}"\t{mz}\t{s}\t0'),
    "xcms peak table": ("mz,mzmin,rtmin,rt,npeaks", "{mz},1,0,{s},3"),
    "mzmine 2": ("row ID,row m/z,row retention time,a.mzML Peak area,", "{n},{mz},{min},5,"),
    "mzmine 3": ("id,mz,mz_range:min,rt,rt_range:min,datafile:a.mzML:rt", "{n},{mz},1,{min},0,0"),
    "asari": ("id_number\tmz\trtime\trtime_left_base", "F{n}\t{mz}\t{s}\t0"),
    "plain": ("m/z;RT (min);Polarity", "{mz};{min};positive"),
}


@pytest.fixture
def compare(tmp_path, capsys):
    features = pl.DataFrame(
        {"mz": [200.0, 300.0, 400.0], "rt": [120.0, 240.0, 360.0], "good": [True, False, True]}
    ).with_columns(
        feature_id=feature_ids(3), polarity=pl.lit("+"), quality=0.5, isotope=0, credentialed=True
    )
    FEATURES.write(features, tmp_path / "results/features.parquet")
    names = pl.Series("sample", NAMES)
    samples = (
        names.to_frame()
        .with_row_index("run")
        .with_columns(
            file="/raw/" + names + ".mzML",
            type=pl.lit("sample"),
            status=pl.lit("ok"),
            **dict.fromkeys(("batch", "order", "drift_ppm", "warnings", "acquired")),
        )
    )
    SAMPLES.write(samples, tmp_path / SAMPLES.path)
    areas = features.select("feature_id").join(
        names.to_frame(), how="cross", maintain_order="left_right"
    )
    areas = areas.with_columns(area=pl.Series(OURS * 3), height=None, rt=None, detected=True)
    AREAS.write(areas, tmp_path / AREAS.path)
    measured = [{"setting": "instrument.peak_width_s", "value": 4.0}]
    provenance = {
        "format": "isopair.provenance",
        "settings": {"assay": "lcms"},
        "measured": measured,
    }
    (tmp_path / "results/provenance.json").write_text(json.dumps(provenance))

    def run(text, *options):
        (tmp_path / "table.csv").write_text(text)
        status = main(["compare", str(tmp_path), str(tmp_path / "table.csv"), *map(str, options)])
        shown = capsys.readouterr()
        return shown.err if status else [int(x.split()[-1]) for x in shown.out.splitlines()[3:]]

    return run


def table(form):
    header, row = FORMS[form]
    rows = (row.format(n=n, mz=mz, s=s, min=s / 60) for n, (mz, s) in enumerate(ROWS, 1))
    return "\n".join([header, *rows])


@pytest.mark.parametrize("form", FORMS)
def test_every_tools_table_gives_the_same_overlap(compare, form):
    assert compare(table(form)) == [5, 4, 1, 1, 2, 2, 1, 1, 1]


def test_tolerances_unit_and_polarity_decide_a_match(compare):
    assert compare(table("asari"), "--seconds", 400)[2] == 2
    assert compare(table("asari"), "--ppm", 0.5)[1:3] == [5, 0]
    assert compare(table("asari"), "--time-unit", "minutes")[2] == 0
    assert compare(table("plain").replace("positive", "neg"))[2] == 0


def test_matches_are_written_with_their_rows(compare, tmp_path):
    compare(table("asari"), "--out", tmp_path / "matches.tsv")
    written = pl.read_csv(tmp_path / "matches.tsv", separator="\t")
    assert written["rows"].to_list() == ["2 3", "4", "5", "6"]
    assert written["feature_id"].to_list() == ["F000001", "F000002", None, None]


def test_mistakes_are_named(compare, tmp_path):
    assert "no 'rt' column" in compare("mz,area\n1,2")
    assert "lists no features" in compare("mz,rt\n")
    assert "row 3" in compare("mz,rt\n100,2\n200,late")
    assert "--ppm" in compare(table("asari"), "--ppm", 0)
    assert "replace the table" in compare(table("asari"), "--out", tmp_path / "table.csv")


def test_areas_are_compared_in_the_samples_that_both_have(compare, tmp_path, capsys):
    (tmp_path / "areas.csv").write_text(
        "mz,rt,X3.a.mzML,X2.b.mzML,X2.a.mzML,X1.b.mzML,X1.a.mzML,other\n"
        "200.0004,123,1,1,1,1,1,1\n"
        "200.0002,119,3200,1600,800,400,0,7\n"
        "400,361,100,200,400,800,1600,7\n"
    )
    out = tmp_path / "matches.tsv"
    assert main(["compare", str(tmp_path), str(tmp_path / "areas.csv"), "--out", str(out)]) == 0
    written = pl.read_csv(out, separator="\t")
    assert written["area_row"].to_list() == [3, 4]
    assert written["samples"].to_list() == [4, 5]
    assert written["correlation"].to_list() == pytest.approx([1, -1])
    assert written["ratio"].to_list() == pytest.approx([2, 1])
    worst = capsys.readouterr().out.partition("Least correlated")[2].splitlines()[1]
    assert worst.split() == ["F000003", "400.0000", "360.0", "4", "5", "-1.00", "1"]


def test_a_table_of_other_samples_is_said_to_be(compare, tmp_path, capsys):
    (tmp_path / "areas.csv").write_text(table("mzmine 2"))
    assert main(["compare", str(tmp_path), str(tmp_path / "areas.csv")]) == 0
    assert "none of the table's samples (a.mzML)" in capsys.readouterr().err


@pytest.mark.parametrize(
    "written",
    [
        "# mz,rt\n200,120\n400,30\n",
        "mz,rt,note\n200,120,x\n400,30\n",
        "mz,rt,0\n200,120,5\n400,30,6\n",
        "name,mz,rt,a\nNO,200,120,5\nSex hormone,400,30,6\n",
    ],
)
def test_a_list_that_is_no_table_of_areas_is_still_compared(compare, written):
    assert compare(written) == compare("mz,rt\n200,120\n400,30\n")


def test_a_list_of_each_samples_peaks_is_compared(compare):
    peaks = ["200,120\n", "400,30\n"] * 3
    rows = "".join(f"s{n // 2},{peak}" for n, peak in enumerate(peaks))
    assert compare(f"sample,mz,rt\n{rows}") == compare("mz,rt\n" + "".join(peaks))
