"""Scan windows and isolation windows, wherever a file states them."""

from dataclasses import replace

import numpy as np
import pytest

from isopair.readers.decode.filter_text import read_filter
from isopair.readers.read import read_run
from readers.builders import Scan, mzdata, mzml, mzmlb, mzxml, param, read

SURVEY = Scan(1, np.array([120.0, 250.0, 480.0]), np.array([5.0, 6.0, 7.0]))
FRAGMENTS = replace(SURVEY, rt=2, level=2, precursor=300.25)
SIM = param(1000582)


def window(low, high):
    return [param(1000501, low), param(1000500, high)]


def limits(scans, kind="isolation"):
    return np.column_stack([getattr(scans, f"{kind}_{end}") for end in ("low", "high")]).tolist()


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({1000827: 301, 1000828: 1, 1000829: 2.5}, [300, 303.5]),
        ({1000828: 0.5, 1000829: 0.5}, [299.75, 300.75]),
        ({1000023: 4}, [298.25, 302.25]),
        ({1000794: 290, 1000793: 315}, [290, 315]),
        ({1000827: 301, 1000828: 0, 1000829: 0}, [np.nan, np.nan]),
        ({1000827: 301}, [np.nan, np.nan]),
    ],
)
def test_isolation_in_mzml_and_mzmlb(tmp_path, terms, expected):
    scans = [SURVEY, replace(FRAGMENTS, terms=[param(*term) for term in terms.items()])]
    for content in (mzml(scans), mzmlb(tmp_path, scans)):
        run = read(tmp_path, content)
        np.testing.assert_array_equal(limits(run.ms2), [expected])
        assert run.ms2.precursor_mz.tolist() == [300.25]


def test_isolation_in_mzxml_is_around_the_filters_precursor(tmp_path):
    content = mzxml([SURVEY, FRAGMENTS]).replace(
        b"<precursorMz", b'<precursorMz windowWideness="2"'
    )
    assert limits(read(tmp_path, content).ms2) == [[299.25, 301.25]]
    line = b'filterLine="FTMS + p ESI d Full ms2 301.25@hcd30.00 [50.00-320.00]" msLevel="2"'
    ms2 = read(tmp_path, content.replace(b'msLevel="2"', line)).ms2
    assert (limits(ms2), limits(ms2, "window")) == ([[300.25, 302.25]], [[50, 320]])
    assert (*ms2.precursor_mz, *ms2.collision_energy) == (300.25, 30)


def test_windows_in_mzdata(tmp_path):
    named = b'<cvParam name="MassToChargeRatio"'
    content = mzdata([SURVEY, FRAGMENTS])
    content = content.replace(named, b'<cvParam name="IsolationWidth" value="3"/>' + named)
    run = read(
        tmp_path, content.replace(b'Level="1"', b'Level="1" mzRangeStart="90" mzRangeStop="600"')
    )
    assert (limits(run.ms1, "window"), limits(run.ms2)) == ([[90, 600]], [[298.75, 301.75]])


@pytest.mark.parametrize(
    ("stated", "expected"),
    [([], [100, 500]), (window(120, 480), [100, 500]), (window(110, 490), [110, 490])],
)
def test_the_filter_gives_the_window_unless_a_real_one_is_stated(tmp_path, stated, expected):
    line = param(1000512, "FTMS - p ESI SIM ms [100.00-500.00]")
    ms1 = read(tmp_path, mzml([replace(SURVEY, polarity=0, terms=[line, *stated])])).ms1
    assert (limits(ms1, "window"), *ms1.polarity) == ([expected], -1)


def test_the_filter_as_openms_writes_it(tmp_path):
    line = (
        '<userParam name="filter string" value="FTMS + c NSI Full ms2 428.19@hcd30.00 [90-895]"/>'
    )
    ms2 = read(tmp_path, mzml([replace(FRAGMENTS, precursor=None, terms=[line])])).ms2
    assert (*ms2.precursor_mz, *ms2.collision_energy, *ms2.window_high) == (428.19, 30, 895)


@pytest.mark.parametrize("level", [1, 2])
def test_a_sim_scan_is_ms1_though_it_names_a_precursor(tmp_path, level):
    terms = [SIM, param(1000827, 250), param(1000828, 5), param(1000829, 5), param(1000045, 12)]
    sim = Scan(0, np.array([250.0]), np.array([9.0]), level, precursor=250, terms=terms)
    full = replace(SURVEY, terms=window(100, 500))
    run = read(tmp_path, mzml([replace(s, rt=t) for t, s in enumerate([full, sim] * 6)]))
    assert (limits(run.ms1, "window"), len(run.ms2)) == ([[100, 500], [245, 255]] * 6, 0)


@pytest.mark.parametrize(
    "terms",
    [
        [param(1000512, "FTMS + p ESI SIM msx ms [115.0-125.0, 240.0-260.0, 255.0-490.0]")],
        [f"<scanWindow>{''.join(window(*w))}</scanWindow>" for w in ((115, 125), (240, 490))],
    ],
)
def test_a_scan_of_several_windows_is_a_scan_of_each(tmp_path, terms):
    ms1 = read(tmp_path, mzml([replace(SURVEY, terms=[SIM, *terms])])).ms1
    assert limits(ms1, "window") == [[115, 125], [240, 490]]
    assert (ms1.sizes.tolist(), ms1.mz.tolist(), ms1.rt.tolist()) == (
        [1, 2],
        [120, 250, 480],
        [1, 1],
    )


@pytest.mark.parametrize(
    ("line", "facts"),
    [
        ("- c ESI Q3MS [100.000-1000.000]", {"level": 1, "polarity": -1}),
        ("+ c NSI Full ms [ 400.00-1800.00]", {"windows": ((400, 1800),), "source": "NSI"}),
        ("FTMS {1,2}  + p ESI Full lock ms [70-900]", {"level": 1, "analyser": "FTMS"}),
        ("FTMS + p ESI cv=-45.00 sid=20.00 Full ms", {"faims_voltage": -45, "source_voltage": 20}),
        ("ITMS + c d sa Full ms2 375.01@etd66.67@cid20.00", {"precursor_mz": 375.01}),
        ("+ c d Full ms2  445.35@35.00 [ 110.00-905.00]", {"level": 2, "energy": 35}),
        ("Scan 5 of [12-40]", {"level": 0, "polarity": 0, "windows": ()}),
    ],
)
def test_filter_lines(line, facts):
    assert {name: getattr(read_filter(line), name) for name in facts} == facts


@pytest.mark.parametrize(
    ("file", "width"),
    [
        ("lcms/dda/raw/171103_PMA_TK_QC_04-4to5min.mzML.gz", 1),
        ("lcms/river-qtof/raw/RH_pos_20230812.mzXML.gz", 1),
        ("lcms/triglycerides/raw/TG_Pos_Thermo_Orbi.mzML.gz", 1.2),
    ],
)
def test_real_isolation_widths(real_data, file, width):
    ms2 = read_run(real_data / file).ms2
    np.testing.assert_allclose(ms2.isolation_high - ms2.isolation_low, width, rtol=1e-6)
    assert np.median(abs((ms2.isolation_high + ms2.isolation_low) / 2 - ms2.precursor_mz)) < 0.01


def test_real_windows_that_only_the_filter_states(real_data):
    ms1 = read_run(real_data / "ftms/lipid-series/raw/Ult_1NIST_1.mzXML.gz").ms1
    assert limits(ms1, "window")[:3] == [[400, 1000], [380, 420], [400, 440]]
