from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.annotate.naming import name_features
from isopair.errors import InputError
from isopair.readers.library import Entry, write_msp
from isopair.settings.compounds import Names
from isopair.storage.tables import SPECTRA, feature_ids

INSTRUMENT = SimpleNamespace(strong_precision_ppm=0.5, peak_width_s=3.0, unit_resolution=False)
LINES, LEVELS = [118.065, 146.060, 159.092, 188.071], [20.0, 60.0, 15.0, 100.0]
# Tryptophan in both polarities, two isomers of leucine, and a poor peak.
FEATURES = pl.DataFrame(
    {
        "polarity": ["+", "-", "+", "+", "+"],
        "mz": [205.0972, 203.0826, 132.1019, 132.1019, 166.0863],
        "rt": [120.0, 120.0, 60.0, 68.0, 90.0],
        "good": [True, True, True, True, False],
    }
).with_columns(
    **dict.fromkeys(["feature_id", "monoisotopic_id"], feature_ids(5)),
    **dict.fromkeys(["name", "adduct"], pl.lit(None, pl.String)),
    neutral_mass=pl.lit(None, pl.Float64),
    isotope=0,
    height=1e6,
)
MS2 = SPECTRA.conform(
    pl.DataFrame(
        {"feature": 0, "level": 2, "mz": [LINES], "intensity": [LEVELS], "tolerance_da": 0.003}
    )
)


def entry(name="Tryptophan", lines=LINES, levels=LEVELS, **more):
    about = {"precursor_mz": 205.097, "adduct": "[M+H]+", "formula": "C11H12N2O2"} | more
    return Entry(name, np.array(lines), np.array(levels), **about)


@pytest.fixture
def name(tmp_path):
    def run(known=None, entries=None, features=FEATURES, spectra=MS2, **chosen):
        (tmp_path / "known.tsv").write_text(known or "", encoding="utf-8")
        write_msp(entries or [], tmp_path / "library.msp")
        files = known and tmp_path / "known.tsv", entries and tmp_path / "library.msp"
        instruments = {1: INSTRUMENT, -1: INSTRUMENT}
        return name_features(features, spectra, instruments, Names(**chosen), *files)

    return run


def verdicts(naming):
    return naming.features.select("name", "confidence").rows()


def test_without_a_list_good_features_are_unknown(name):
    assert verdicts(name()) == [(None, 4)] * 4 + [(None, None)]


@pytest.mark.parametrize(
    "known",
    [
        "name\tion\tmz\trt_min\nTrp\t[(M+H)]+\t205.0970\t2.05\n",
        "Compound;m/z;RT (s);Adduct\nTrp;205,0970;123;M+H\nTotal;132,1019;60;\n",
        "Metabolite,Formula,Retention time [min],Ion mode\nTrp,C11H12N2O2,2.05,Positive\n",
        "name,exact mass,rt,polarity\nTrp,204.0898,2.05,+\n",
        "name,formula,rt,adduct\nTrp,C11H12N2O2,123,[M+H]+\n",
    ],
)
def test_a_list_in_any_form_names_the_same_feature(name, known):
    (row,) = name(known).features.drop_nulls("name").to_dicts()
    assert (row["feature_id"], row["name"], row["confidence"]) == ("F000001", "Trp", 2)
    assert row["name_rt_error"] == pytest.approx(-3)
    assert row["adduct"] == "[M+H]+"
    assert row["neutral_mass"] == pytest.approx(204.0899, abs=1e-4)


def test_a_formula_is_sought_in_both_polarities(name):
    assert verdicts(name("name,formula,rt_s\nTrp,C11H12N2O2,120\n"))[:2] == [("Trp", 2)] * 2


def test_isomers_are_shared_out_by_time(name):
    found = name("name,mz,rt_s\nLeu,132.1019,66\nIle,132.1019,61\nPhe,166.0863,90\n")
    assert verdicts(found)[2:] == [("Ile", 2), ("Leu", 2), (None, None)]
    assert "Not found: Phe" in found.notes[0][1]
    assert len(found.candidates) == 4


def test_mass_alone_or_a_rival_gives_level_three(name):
    assert verdicts(name("name,mz\nLeu,132.1019\n"))[2:4] == [("Leu", 3)] * 2
    assert verdicts(name("name,mz,rt_s\nLeu,132.1019,63.9\n"))[2:4] == [("Leu", 3), (None, 4)]
    found = name("name,mz,rt_s\nA,205.0972,120\nB,205.0972,121\n").features.row(0, named=True)
    assert (found["name"], found["confidence"]) == ("A", 3)
    assert "or B" in found["name_evidence"]


def test_a_name_is_doubted_on_the_fragment_of_another_compound(name):
    grouped = FEATURES.with_columns(adduct=pl.lit("[M+H-H2O]+"))
    found = name("name,mz,rt_s,ion\nTrp,205.0972,120,M+H\n", features=grouped)
    assert verdicts(found)[0] == ("Trp", 3)
    assert found.features["adduct"][0] == "[M+H-H2O]+"


def test_a_spectrum_gives_level_two_and_with_a_time_level_one(name):
    other = entry("Other", [91.05, 105.07, 133.06, 188.071])
    found = name(entries=[other, entry(levels=[25, 50, 15, 100])]).features.row(0, named=True)
    assert (found["name"], found["confidence"], found["formula"]) == ("Tryptophan", 2, "C11H12N2O2")
    assert 0.98 < found["name_similarity"] < 1
    known = "name,mz,rt_s\ntryptophan,205.0972,120\n"
    assert verdicts(name(known, [entry()]))[0] == ("tryptophan", 1)
    assert verdicts(name(known, [entry("Other")]))[0] == ("tryptophan", 2)
    assert verdicts(name(entries=[entry(rt=121.0)], library_times=True))[0] == ("Tryptophan", 1)


@pytest.mark.parametrize(
    ("entries", "verdict"),
    [
        ([entry(precursor_mz=205.12)], (None, 4)),
        ([entry(adduct="[M-H]-")], (None, 4)),
        ([entry(rt=300.0)], (None, 4)),
        ([entry(lines=[205.097], levels=[100])], (None, 4)),
        ([entry(lines=LINES[1::2], levels=LEVELS[1::2])], ("Tryptophan", 3)),
        ([entry(), entry("Twin", levels=[22, 60, 15, 100])], ("Tryptophan", 3)),
    ],
    ids=["precursor", "polarity", "time", "no fragments", "two fragments", "two compounds"],
)
def test_weak_library_evidence(name, entries, verdict):
    assert verdicts(name(entries=entries, library_times=True))[0] == verdict


def test_what_finds_nothing_is_warned_of(name):
    assert name(entries=[entry()], spectra=SPECTRA.empty()).notes[0][0]
    assert name("name,mz,rt_min\nTrp,205.0972,120\n").notes[0][0]


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        ("name,rt\nTrp,2\n", "no 'mz'"),
        ("name,mz\n", "no compounds"),
        ("name,mz\nTrp,\n", "row 2.*no m/z"),
        ("name,formula\nTrp,C11Q\n", "not a formula"),
        ("name,mz,ion,polarity\nTrp,205.1,[M+H]+,neg\n", "does not fit"),
        ("name,mz,rt\nTrp,205.0972,2\nIle,132.1019,60\n", "minutes or seconds"),
    ],
)
def test_a_faulty_list_is_refused(name, known, cause):
    with pytest.raises(InputError, match=cause):
        name(known)


def test_a_library_without_precursors_is_refused(name):
    with pytest.raises(InputError, match="precursor"):
        name(entries=[entry(precursor_mz=None, formula=None)])
