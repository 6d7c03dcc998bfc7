"""Which scans are kept, and that the way a run is written down does not change it."""

from dataclasses import replace

import numpy as np
import pytest

from isopair.readers import points, store
from isopair.readers.describe import describe
from readers import builders as make
from readers.builders import Scan, assert_holds, assert_same, mzml, param, read, sample_scans

SCANS = sample_scans()
NOTHING = np.empty(0)


def test_mostly_empty_scans_keep_their_places(tmp_path):
    scans = [
        scan if number % 10 < 3 else replace(scan, mz=NOTHING, intensity=NOTHING)
        for number, scan in enumerate(sample_scans(count=40, ms2=False))
    ]
    run = read(tmp_path, mzml(scans))
    assert_holds(run, scans)
    assert describe(run)["empty_ms1_scans"] == 28


@pytest.mark.parametrize("sign", [1, -1])
def test_switching_polarity_equals_split_files(tmp_path, sign):
    both = read(tmp_path, mzml(SCANS))
    own = [scans.select(scans.polarity == sign) for scans in (both.ms1, both.ms2)]
    split = read(tmp_path, mzml([scan for scan in SCANS if scan.polarity == sign]))
    assert_same(replace(both, ms1=own[0], ms2=own[1]), split)


@pytest.mark.parametrize("seed", range(8))
def test_order_zeros_units_and_scale_do_not_matter(tmp_path, monkeypatch, seed):
    rng, scans = np.random.default_rng(seed), sample_scans(seed, 30)
    monkeypatch.setattr(points, "BLOCK_POINTS", int(rng.integers(1, 2000)))
    scale = 2.0 ** rng.integers(-30, 30)
    scaled = [replace(scan, intensity=scan.intensity * scale) for scan in scans]
    rewritten = []
    for scan in rng.permutation(scaled):
        mz = np.concatenate((scan.mz, scan.mz - 1e-3, scan.mz + 1e-3, [np.nan, 0, 50]))
        intensity = np.concatenate((scan.intensity, 0 * scan.mz, 0 * scan.mz, [5, 5, np.nan]))
        order = rng.permutation(len(mz))
        flag = rng.choice([True, False, None])
        rewritten.append(replace(scan, mz=mz[order], intensity=intensity[order], profile=flag))
    assert_holds(read(tmp_path, mzml(rewritten, unit=("UO:0000031", 60))), scaled)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"level": 0}, "UV or other non-mass spectra"),
        ({"terms": [param(1000804)]}, "UV or other non-mass spectra"),
        ({"level": 3}, "MS3 and higher scans"),
        ({"terms": [param(1000928)]}, "lock-mass scans"),
        ({"name": "function=3 process=0"}, "lock-mass or other side-function scans"),
        ({"terms": [param(1000512, "ITMS + c")]}, "ion-trap survey scans"),
    ],
)
def test_other_scans_are_left_out_and_counted(tmp_path, change, reason):
    scans = [replace(scan, name="function=1 process=0") for scan in SCANS]
    others = [replace(scans[n], rt=scans[n].rt + 1, **change) for n in (0, 3, 6)]
    run = read(tmp_path, mzml(sorted(scans + others, key=lambda scan: scan.rt)))
    assert_holds(run, SCANS)
    [(counted, count)] = run.skipped.items()
    assert counted.startswith(reason)
    assert count == 3


@pytest.mark.parametrize("term", [param(1000512, "ITMS + c"), param(1000045, 4)])
def test_a_run_of_only_such_scans_is_kept(tmp_path, term):
    assert_holds(read(tmp_path, mzml([replace(scan, terms=[term]) for scan in SCANS])), SCANS)


def test_a_function_of_the_other_polarity_is_a_survey(tmp_path):
    scans = [replace(scan, name=f"function={2 + scan.polarity} process=0") for scan in SCANS]
    assert_holds(read(tmp_path, mzml(scans)), SCANS)


def test_infusion_windows_need_no_filter_text(tmp_path):
    windows = [[param(1000501, low), param(1000500, low + 100)] for low in (70, 140, 210)]
    run = read(tmp_path, mzml([replace(SCANS[0], rt=n, terms=w) for n, w in enumerate(windows)]))
    assert run.ms1.window_low.tolist() == [70, 140, 210]
    assert run.ms1.window_high.tolist() == [170, 240, 310]


def test_mrm_stored_as_spectra_becomes_traces(tmp_path):
    scans = [
        Scan(rt, np.array([71.0, 115.0]), np.array([rt, 0]), 2, -1, 133.0, terms=[param(1000583)])
        for rt in (10, 11, 12, 300, 301, 302)
    ]
    run = read(tmp_path, mzml(scans))
    assert not len(run.ms2)
    assert [(t.precursor_mz, t.product_mz, *t.intensity) for t in run.chromatograms] == [
        (133, 71, 10, 11, 12),
        (133, 71, 300, 301, 302),
        (133, 115, 0, 0, 0),
        (133, 115, 0, 0, 0),
    ]


def test_a_stored_run_comes_back_the_same(tmp_path):
    trace = make.chromatogram("a", 133.0, 115.0, [1, 2], [3, 4])
    run = read(tmp_path, mzml(SCANS, traces=[trace]))
    store.write_run(run, tmp_path / "stored")
    ms1, ms2 = (store.read_scans(tmp_path / "stored", level) for level in (1, 2))
    assert_same(replace(run, ms1=ms1, ms2=ms2), run)
    [back] = store.read_chromatograms(tmp_path / "stored")
    assert (back.name, *back.rt, *back.intensity) == ("a", 60, 120, 3, 4)
