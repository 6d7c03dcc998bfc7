"""DDA, PRM and identification runs."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.tables import MEASUREMENTS
from isopair.engine.inprocess import rerun
from isopair.readers.run import Run
from lcms.ms2.pools import POOL, TIMES, analyse, cycles, dda, draw, ms1, ms2, read, without_ms1
from lcms.recording import assemble

SAMPLES = [Run(ms1(POOL, seed)) for seed in range(2)]


def with_ms2(scans, compounds=POOL):
    return [Run(ms1(compounds), scans)]


def delayed(delay, compounds=POOL):
    return [replace(one, rt=one.rt + delay(one.rt)) for one in compounds]


def mass_error_ppm(found):
    pairs = [(np.array(found.of(c)["mz"]), mz) for c in POOL for mz in c.fragments]
    return np.median([(ours[abs(ours - mz).argmin()] / mz - 1) * 1e6 for ours, mz in pairs])


@pytest.mark.parametrize("sparse", [False, True], ids=["no MS1", "sparse MS1"])
def test_identification_runs_are_placed_by_their_precursors(tmp_path, sparse):
    # Each compound has an isomer where the late run records it.
    isomers = [replace(c, rt=c.rt + 14, fragments={77.0: 0.2}) for c in POOL[:8]]
    late = delayed(lambda _: 14, POOL + isomers)
    scans = ms2(late, dda(late, lambda mz: mz * (1 + 60e-6)), ppm=60)
    run = Run(ms1(late, times=TIMES[::9]), scans) if sparse else without_ms1(scans)
    found = analyse(tmp_path, [*(Run(ms1(POOL + isomers, seed)) for seed in range(3)), run])
    assert found.worst(POOL + isomers) > 0.97
    assert abs(mass_error_ppm(found)) < 1
    ppm, seconds = re.search(r"R3.mzML \((\S+) ppm, (\S+) s\)", found.notes).groups()
    assert (float(ppm), float(seconds)) == pytest.approx((60, 14), abs=1.2)
    assert found.warnings == []


@pytest.mark.parametrize("residual", [0.1, 0.0], ids=["residual precursor", "none"])
def test_an_offset_of_the_listing_does_not_move_the_fragments(tmp_path, residual):
    scans = ms2(POOL, dda(POOL, lambda mz: mz + 0.02), residual=residual)
    found = analyse(tmp_path, [*SAMPLES, without_ms1(scans)])
    assert "+0.020 Da" in found.notes
    assert abs(mass_error_ppm(found)) < 1


def test_a_delay_that_grows_along_the_run_is_followed(tmp_path):
    pool = draw(130, step=2.7317)
    late = delayed(lambda rt: 0.2 * rt, pool)
    found = analyse(tmp_path, [Run(ms1(pool)), without_ms1(ms2(late, dda(late)))])
    assert found.worst(pool) > 0.97


def test_an_identification_run_of_another_gradient_gives_a_warning_and_no_spectra(tmp_path):
    other = [replace(c, rt=20 + (c.rt * 7.3) % 110) for c in POOL]
    found = analyse(tmp_path, [*SAMPLES, without_ms1(ms2(other, dda(other)))])
    (warning,) = found.warnings
    assert "R2.mzML" in warning
    assert "another gradient" in warning
    assert found.spectra.is_empty()


def test_a_blank_without_ms1_gives_no_spectra(tmp_path):
    found = analyse(tmp_path, [*SAMPLES, without_ms1(ms2([], dda(POOL)))], blanks=[2])
    assert found.spectra.is_empty()


@pytest.mark.parametrize("offset", [0.02, -0.3])
def test_a_constant_offset_of_the_precursors_is_measured(tmp_path, offset):
    found = analyse(tmp_path, with_ms2(ms2(POOL, dda(POOL, lambda mz: mz + offset), stated=False)))
    assert found.worst(POOL) > 0.97
    assert f"offset of {offset:+.3f} Da" in found.notes
    assert found.warnings == []


def test_precursors_that_are_listed_wrongly_are_a_warning(tmp_path):
    events = dda(POOL, lambda mz: mz + 0.05 + mz * 7 % 0.4)
    (warning,) = analyse(tmp_path, with_ms2(ms2(POOL, events))).warnings
    assert "60 of the 60 MS2 scans of R0.mzML match no feature" in warning
    assert "converter" in warning


@pytest.mark.parametrize(("chosen", "warned"), [(10, False), (1, True)])
def test_scans_of_background_ions_are_a_warning_only_if_nearly_all(tmp_path, chosen, warned):
    scans = ms1(POOL)
    points = [scans.points(k) for k in range(len(scans))]
    masses = 150.05 + 3 * np.arange(4)
    scans = assemble(TIMES, [(np.append(mz, masses), np.append(y, [5e4] * 4)) for mz, y in points])
    events = [(t, mz, mz - 0.5, mz + 0.5, 30) for t in range(5, 150, 10) for mz in masses]
    found = analyse(tmp_path, [Run(scans, ms2(POOL, events + dda(POOL[:chosen])))])
    assert ["background ions" in warning for warning in found.warnings] == [True] * warned
    assert found.worst(POOL[:chosen]) > 0.97


@pytest.mark.parametrize(("width", "pure"), [(1.0, True), (4.0, False)])
def test_purity_counts_the_window_that_the_file_states(tmp_path, width, pure):
    both = [*POOL, replace(POOL[0], mz=POOL[0].mz + 1.7, fragments={88.0: 0.3})]
    found = analyse(tmp_path, with_ms2(ms2(both, dda(POOL, width=width)), both))
    assert found.of(POOL[0])["purity"] == pytest.approx(1.0 if pure else 0.5, abs=0.05)


@pytest.mark.parametrize("stated", [True, False], ids=["widths", "no widths"])
@pytest.mark.parametrize("decimals", [4, 1])
def test_prm_with_most_targets_absent_is_not_taken_for_wide_windows(tmp_path, stated, decimals):
    present = [POOL[k] for k in (0, 1, 4, 11)]
    targets = [
        round(mz, decimals) for mz in (*(c.mz for c in present), 180.4, 277.7, 333.3, 411.9, 450.6)
    ]
    events = cycles([(mz - 0.7, mz + 0.7) for mz in targets])
    found = analyse(tmp_path, with_ms2(ms2(POOL, events, stated=stated)))
    assert found.spectra["acquisition"].to_list() == ["dependent"] * 4
    assert found.worst(present) > 0.97
    assert "4 of the 9 targets" in found.notes
    assert found.warnings == []


def test_prm_of_which_no_target_is_there_is_a_warning(tmp_path):
    events = cycles([(mz - 0.7, mz + 0.7) for mz in (180.43, 277.71, 333.39)])
    found = analyse(tmp_path, with_ms2(ms2(POOL, events)))
    assert ["None of their targets" in warning for warning in found.warnings] == [True]
    assert found.spectra.is_empty()


def test_scans_without_a_precursor_are_counted(tmp_path):
    found = analyse(tmp_path, with_ms2(ms2(POOL, dda(POOL, lambda _: np.nan), stated=False)))
    assert found.warnings[0].startswith("60 MS2 scans list no precursor")


def test_a_polarity_that_the_study_lacks_is_a_warning(tmp_path):
    scans = ms2(POOL, dda(POOL))
    negative = without_ms1(replace(scans, polarity=-scans.polarity))
    found = analyse(tmp_path, [*SAMPLES, negative])
    assert ["their polarity" in warning for warning in found.warnings] == [True]
    assert found.spectra.is_empty()


@pytest.mark.parametrize("count", [4, 8])
def test_scans_that_fit_either_of_two_isomers_are_left_out_with_a_warning(tmp_path, count):
    isomers = [replace(c, rt=c.rt + 14, fragments={77.0: 0.2}) for c in POOL[:count]]
    late = delayed(lambda _: 13, POOL[:count])
    found = analyse(tmp_path, [Run(ms1(POOL + isomers)), without_ms1(ms2(late, dda(late)))])
    assert found.spectra.is_empty()
    assert ["several isomers" in warning for warning in found.warnings] == [True]


@pytest.mark.parametrize(
    "listed",
    [lambda k, mz: round(mz, (1, 1, 2, 4)[k]), lambda _, mz: mz + 0.02],
    ids=["mixed decimals", "offset"],
)
def test_a_few_targets_of_prm_are_found_however_they_are_listed(tmp_path, listed):
    present = [POOL[k] for k in (1, 2, 5, 11)]
    targets = [listed(k, one.mz) for k, one in enumerate(present)]
    found = analyse(tmp_path, with_ms2(ms2(POOL, cycles([(t - 0.7, t + 0.7) for t in targets]))))
    assert found.worst(present) > 0.97
    assert "4 of the 4 targets" in found.notes


def test_scans_at_features_that_the_injection_does_not_show_are_a_warning(tmp_path):
    found = analyse(tmp_path, [*SAMPLES, Run(ms1(POOL, 2), ms2(POOL, dda(POOL)))])
    cells = found.job.read(MEASUREMENTS)
    found.job.write(MEASUREMENTS, cells.with_columns(detected=pl.col("feature") % 4 == 0))
    rerun(found.job, "fragments")
    assert ["no clear peak" in warning for warning in read(found.job).warnings] == [True]
