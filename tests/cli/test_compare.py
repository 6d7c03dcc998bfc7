import json

import polars as pl
import pytest

from isopair.cli.main import main
from isopair.storage.tables import FEATURES, feature_ids

# A feature split in two, one that the study rejected, one at another time and one at another mass.
ROWS = [(200.0002, 119), (200.0004, 123), (300.0, 240), (400.0, 30), (555.5, 120)]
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
