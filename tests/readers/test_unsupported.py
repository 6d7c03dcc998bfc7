"""Schemes of scans that cannot be used are named: left out with a warning, or refused."""

from dataclasses import replace

import pytest

from isopair.errors import InputError
from readers.builders import assert_holds, mzdata, mzml, mzxml, param, read, sample_scans

SCANS = [replace(scan, polarity=1) for scan in sample_scans(ms2=False)]
PRECURSOR = "<precursor><isolationWindow>{}</isolationWindow></precursor>".format


def line(text, **change):
    return {"terms": [param(1000512, text)], **change}


def in_turn(*changes):
    return [replace(scan, **changes[n % len(changes)]) for n, scan in enumerate(SCANS)]


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"level": 3}, "MS3 and higher"),
        ({"level": 2, "terms": [param(1000341)]}, "precursor-ion"),
        ({"level": 1, "terms": [param(1000326)]}, "neutral-loss"),
        (line("+ c ESI Full pr 184.07@-35.00 [300.00-900.00]"), "precursor-ion"),
        (line("+ p ESI Full cnl 141.02 [300.00-900.00]", level=2), "neutral-loss"),
        (line("FTMS + p ESI Full msx ms2 262.6@hcd35.00 521.9@hcd35.00", level=2), "MSX"),
        ({"level": 2, "terms": [PRECURSOR(param(1000827, mz)) for mz in (262.6, 521.9)]}, "MSX"),
        (line("ITMS + p ESI d Z ms [440.00-450.00]"), "zoom"),
    ],
)
def test_the_rest_of_a_run_is_used_and_a_run_of_nothing_else_is_refused(tmp_path, change, name):
    scans = in_turn({}, change)
    assert_holds(run := read(tmp_path, mzml(scans)), scans[::2])
    [warning], [count] = run.warnings, run.skipped.values()
    assert name in warning
    assert count == 6
    with pytest.raises(InputError, match=f"holds only .*{name}.* not supported"):
        read(tmp_path, mzml(scans[1::2]))


def test_such_scans_in_mzxml_and_mzdata(tmp_path):
    scans = in_turn({}, {"level": 2, "precursor": 262.6})
    mode = b'msLevel="2"><cvParam name="ScanMode" value="ConstantNeutralLossScan"/>'
    for content, name in (
        (
            mzxml(scans).replace(b"</precursorMz>", b"</precursorMz><precursorMz>5</precursorMz>"),
            "MSX",
        ),
        (
            mzxml(scans).replace(b'Level="2"', b'Level="2" filterLine="+ c Full pr 184.1"'),
            "precursor",
        ),
        (mzdata(scans).replace(b'msLevel="2">', mode), "neutral-loss"),
    ):
        assert_holds(run := read(tmp_path, content), scans[::2])
        assert name in run.warnings[0]


def test_stepped_energies_of_one_precursor_are_not_multiplexed(tmp_path):
    scans = in_turn(
        {}, {"level": 2, "precursor": 262.6, "terms": [PRECURSOR(param(1000744, 262.6))]}
    )
    assert_holds(read(tmp_path, mzml(scans)), scans)


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ([{"terms": [param(1001581, cv)]} for cv in (-45, -65)], "2 FAIMS voltages"),
        ([line(f"FTMS + p NSI cv={cv} Full ms") for cv in (-45, -65)], "2 FAIMS voltages"),
        ([line(f"FTMS + p {s} Full ms") for s in ("ESI", "APCI")], "FTMS ESI and FTMS APCI"),
        ([line(f"{a} + p NSI Full ms") for a in ("FTMS", "ASTMS")], "sources or analysers"),
        ([{"terms": [param(1002476, 1.5)], "rt": 3}], "ion-mobility"),
        ([{"terms": [param(1003157)]}], r"scanning quadrupole \(SONAR\)"),
        ([{"terms": ['<cvParam accession="IMS:1000050" value="1"/>']}], "an image"),
        ([{"rt": float("nan")}], "no retention times, as in imaging"),
    ],
)
def test_a_run_without_a_sound_part_is_refused(tmp_path, changes, name):
    with pytest.raises(InputError, match=f"{name}.*not supported"):
        read(tmp_path, mzml(in_turn(*changes)))


def test_mobility_that_a_format_cannot_state_shows_in_the_times(tmp_path):
    with pytest.raises(InputError, match="40 MS1 scans at each time, as with ion mobility"):
        read(tmp_path, mzxml([scan for scan in SCANS for _ in range(40)]))


def test_sources_in_turn_by_the_instruments_configuration(tmp_path):
    setups = "".join(
        f'<instrumentConfiguration id="{name}"><componentList><source>{param(1, name=name)}'
        "</source></componentList></instrumentConfiguration>"
        for name in ("ESI", "APCI")
    )
    first, *rest = mzml(SCANS, groups=setups).decode().split("<scan>")
    tags = [f'<scan instrumentConfigurationRef="{name}">' for name in ("ESI", "APCI")] * 6
    with pytest.raises(InputError, match=r"sources or analysers \(ESI and APCI\)"):
        read(tmp_path, (first + "".join(map(str.__add__, tags, rest))).encode())
