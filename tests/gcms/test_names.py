"""Ladders and the library search."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from isopair.assays.gcms.identify.ladder import find_ladder, read_ladder, retention_indices
from isopair.assays.gcms.tables import LADDER, NOTES
from isopair.errors import InputError
from isopair.simulate.gcms import spectra
from isopair.simulate.gcms.trial import Trial
from mixtures import LIBRARY, SPECTRA, entry, mixture

RUNGS = pl.DataFrame({"rt": [0.0, 80.0], "index": [1000.0, 1800.0]})


@pytest.fixture(scope="module")
def result():
    return Trial([mixture(*((k, 10 + 10 * k, 2e5) for k in range(6)))])


def indexed(offset=0):
    return [replace(e, retention_index=1103 + 100 * k + offset) for k, e in enumerate(LIBRARY)]


def notes(result, library, ladder):
    result.features(library, ladder)
    return " ".join(result.job.read(NOTES)["text"])


def test_a_weak_match_gets_no_name(result):
    features = result.features(LIBRARY[3:])
    assert features["name"].to_list() == [None, None, None, "3", "4", "5"]
    assert features["score"][:3].max() < 500
    assert features["score"][3:].min() > 980


def test_a_library_that_starts_at_85_is_compared_from_there(result):
    cut = [entry(str(k), s * (np.arange(len(s)) >= 85)) for k, s in enumerate(SPECTRA)]
    assert result.features(cut)["score"].min() > 980


def test_the_index_decides_between_isomers_and_refuses_a_far_match(result):
    library = [replace(LIBRARY[0], name="isomer", retention_index=1140), *indexed()]
    library[2] = replace(library[2], retention_index=1700)
    features = result.features(library, RUNGS)
    assert features["name"].to_list() == ["0", None, "2", "3", "4", "5"]
    assert features["retention_index"][0] == pytest.approx(1103, abs=2)


def test_indices_on_another_scale_are_set_aside_with_a_warning(result):
    assert result.features(indexed(400), RUNGS)["name"].count() == 6
    assert "another scale" in notes(result, indexed(400), RUNGS)


def test_entries_with_no_index_are_counted_and_can_be_matched(result):
    library = indexed()[:5] + LIBRARY[5:]
    assert result.features(library, RUNGS)["name"].count() == 6
    assert "8 entries, 3 with no retention index" in notes(result, library, RUNGS)


def test_indices_are_interpolated_and_extended_a_little():
    ladder = pl.DataFrame({"rt": [100.0, 200, 250], "index": [1000.0, 1100, 1200]})
    found = retention_indices(np.array([150, 225, 275, 500]), ladder)
    assert found == pytest.approx([1050, 1150, 1250, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "text",
    [
        "carbons\tminutes\n10\t5.5\n12\t10\n",
        "Num;RT(min)\r\n12;10\r\n11;\r\n10;5,5\r\n",
        "Alkane,RT (s)\nC10,330\nn-C12,600\n",
        "name,RI,seconds\ndecane,1000,330\ndodecane,1200,600\n",
    ],
)
def test_a_ladder_as_people_write_it(tmp_path, text):
    (tmp_path / "ladder.csv").write_text(text)
    assert read_ladder(tmp_path / "ladder.csv", 240, 1500).rows() == [(330, 1000), (600, 1200)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("carbons,rt\n10,330\n12,600\n", "read as minutes.*look like seconds"),
        ("carbons,seconds\n10,5.5\n12,10\n", "read as seconds.*look like minutes"),
        ("carbons,rt\n10,6\n11,5\n", "rows 2 and 3"),
        ("carbons,rt\n10,6\n", "fewer than two"),
        ("name,rt\ndecane,6\n", "no column `carbons`"),
    ],
)
def test_a_wrong_ladder_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "ladder.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_ladder(tmp_path / "ladder.csv", 240, 1500)


def ester(carbons):
    fragments, mass = np.zeros(spectra.MASSES), 14 * carbons + 46
    fragments[87 : mass - 20 : 14] = 0.04
    fragments[[55, 74, 87, 143, mass - 31, mass]] = 0.2, 1, 0.6, 0.15, 0.06, 0.05
    return spectra.with_isotopes(fragments, 0)


def components(found):
    entries = [entry("", spectrum) for _, spectrum in sorted(found, key=lambda one: one[0])]
    columns = {name: [getattr(e, name) for e in entries] for name in ("mz", "intensity")}
    return pl.DataFrame({"rt": sorted(float(rt) for rt, _ in found), **columns})


def without_molecular_ion(carbons):
    return spectra.alkane(carbons) * (np.arange(spectra.MASSES) < 14 * carbons - 20)


def test_alkanes_are_numbered_by_their_molecular_ions_and_their_spacing():
    rungs = [
        (n * 50, (spectra.alkane if n < 15 else without_molecular_ion)(n)) for n in range(10, 20)
    ]
    ladder = find_ladder(components([*rungs[:2], *rungs[3:], (620, SPECTRA[0])]), None)
    assert ladder.rows() == [(n * 50, n * 100) for n in range(10, 20) if n != 12]


def test_esters_that_skip_the_odd_numbers():
    carbons = [8, 9, 10, 12, 14, 16]
    ladder = find_ladder(components([(n * 50, ester(n)) for n in carbons]), None)
    assert ladder["index"].to_list() == [100 * n for n in carbons]


def test_with_no_molecular_ion_the_first_rung_must_be_given():
    run = components([(n * 50, without_molecular_ion(n)) for n in range(12, 17)])
    assert find_ladder(run, None).equals(LADDER.empty())
    assert find_ladder(run, 12)["index"].to_list() == [1200, 1300, 1400, 1500, 1600]
