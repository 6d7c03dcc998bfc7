"""SIM scans among full scans, mass ranges in turn, and runs with another mass range."""

from dataclasses import replace

import numpy as np
import pytest

from isopair.assays.gcms.full_scans import full_scans
from isopair.assays.gcms.tables import NOTES
from isopair.errors import InputError
from isopair.readers.read import read_run
from isopair.readers.run import Scans
from isopair.simulate.gcms.trial import Trial
from mixtures import SPECTRA, mixture
from readers.builders import Scan, mzml, param, read

COMPOUNDS = [(k, 10 + 11 * k, 1e5) for k in range(6)]
SIM_IONS = sorted({int(mz) for spectrum in SPECTRA[:6] for mz in np.argsort(spectrum)[-2:]})


@pytest.fixture(scope="module")
def plain():
    return mixture(*COMPOUNDS)


def through_a_file(folder, scans, windows_of, stated, shifts=(0,)):
    """Each scan again after each of `shifts`, with only the ions of its windows."""
    written = []
    for number, rt in enumerate(scans.rt):
        mz, height = scans.points(number)
        for turn, shift in enumerate(shifts):
            windows = windows_of(number * len(shifts) + turn)
            keep = np.any([(mz >= low) & (mz <= high) for low, high in windows], axis=0)
            terms = [
                f"<scanWindow>{param(1000501, low)}{param(1000500, high)}</scanWindow>"
                for low, high in windows * stated
            ]
            written.append(Scan(rt + shift, mz[keep], height[keep], terms=terms))
    run = read(folder, mzml(written))
    assert not run.warnings
    assert not len(run.ms2)
    return run.ms1


@pytest.mark.parametrize("stated", [True, False])
def test_sim_between_full_scans_is_left_out_and_told(tmp_path, plain, stated):
    kinds = [(50, 420)], [(mz - 0.5, mz + 0.5) for mz in SIM_IONS]
    scans = through_a_file(tmp_path, plain, lambda n: kinds[n % 2], stated, (0, 0.1))
    alone = through_a_file(tmp_path, plain, lambda _: kinds[0], stated)
    result = Trial([scans])
    np.testing.assert_array_equal(result.areas, Trial([alone]).areas)
    assert len(result.features().filter("good")) == 6
    assert any("SIM scans were left out" in text for text in result.job.read(NOTES)["text"])


@pytest.mark.parametrize("stated", [True, False])
def test_mass_ranges_in_turn_are_refused(tmp_path, plain, stated):
    kinds = [(50, 180)], [(180, 420)]
    scans = through_a_file(tmp_path, plain, lambda n: kinds[n % 2], stated)
    with pytest.raises(InputError, match=r"take turns between mass ranges.*not support"):
        Trial([scans])


def test_sim_alone_and_time_segments_are_used_whole(tmp_path, plain):
    sim = [(mz - 0.5, mz + 0.5) for mz in SIM_IONS]
    for windows_of in (lambda _: sim, lambda n: [(50, 200 + 100 * (n // 80))]):
        chosen = full_scans(through_a_file(tmp_path, plain, windows_of, True))
        assert (len(chosen.scans), chosen.sim_scans, chosen.alternates) == (len(plain), 0, False)


def test_sim_alone_is_named_and_not_called_noise(tmp_path, plain):
    sim = [(mz - 0.5, mz + 0.5) for mz in {int(spectrum.argmax()) for spectrum in SPECTRA[:6]}]
    result = Trial([through_a_file(tmp_path, plain, lambda _: sim, False)])
    result.features()
    [warning] = result.job.read(NOTES).filter("warning")["text"]
    assert "as in SIM" in warning
    assert "noise" not in warning


@pytest.mark.parametrize("stated", [True, False])
def test_an_ion_that_a_run_did_not_scan_has_no_area(plain, stated):
    whole = Trial([plain])
    low = np.median(whole.analytes["quant_mz"]) + 0.6
    keep = plain.mz > low
    offsets = np.concatenate(([0], np.cumsum(keep)))[plain.offsets]
    # A run has some background at the edge of its range.
    mz = np.insert(plain.mz[keep], offsets[:-1], np.ceil(low))
    height = np.insert(plain.intensity[keep], offsets[:-1], 300)
    cut = Scans.build(offsets + np.arange(len(offsets)), mz, height, plain.rt, polarity=1)
    if stated:
        cut = replace(cut, window_low=np.full(len(cut), low), window_high=np.full(len(cut), 420.0))
    result = Trial([plain, mixture(*COMPOUNDS, seed=1), mixture(*COMPOUNDS, seed=2), cut])
    unseen = result.analytes["quant_mz"].to_numpy() < low - 0.5
    assert unseen.any()
    np.testing.assert_array_equal(np.isnan(result.areas[:, 3]), unseen)


def test_real_runs_are_used_whole(real_data):
    for pattern in ("two-groups/raw/*", "alkanes/raw/*", "agilent-folders/raw/*", "andi/*"):
        for file in real_data.glob(f"gcms/{pattern}"):
            scans = read_run(file).ms1
            assert full_scans(scans) == (scans, 0, False), file


def test_a_real_group_that_was_scanned_from_a_higher_mass(real_data):
    runs = [read_run(file).ms1 for file in sorted(real_data.glob("gcms/two-groups/raw/*"))]
    assert [scans.mz.min() > 49 for scans in runs] == [True] * 3 + [False] * 3
    result = Trial(runs)
    light = result.analytes["quant_mz"].to_numpy() < 49
    assert light.any()
    np.testing.assert_array_equal(np.isnan(result.areas), np.outer(light, np.arange(6) < 3))
