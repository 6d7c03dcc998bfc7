"""All-ion scans become MS2 scans without a precursor, however they are marked."""

import re
from dataclasses import replace

import numpy as np
import pytest

from isopair.cli.main import main
from isopair.readers.all_ion.inferred import INFERRED, fragmenting
from isopair.readers.read import read_run
from isopair.readers.run import Scans
from readers.builders import Scan, assert_holds, iaa, mzml, mzxml, param, read

LOW, HIGH = 80, 700
WINDOW = [param(1000501, LOW), param(1000500, HIGH)]


def cycling(kinds, compounds=40, seconds=90, seed=0, fragile_background=False):
    """Scans that take turns. A kind makes ions and heights of the sample's and their fragments."""
    rng = np.random.default_rng(seed)
    mz = rng.uniform(200, HIGH, compounds + 10)
    pieces = rng.uniform(LOW, mz - 30, (2, len(mz)))
    apex, top = rng.uniform(5, seconds - 5, len(mz)), 10 ** rng.uniform(4.5, 6.5, len(mz))
    steady = np.arange(len(mz)) >= compounds
    top[steady] /= 10
    fragility = rng.uniform(0.3, 1, len(mz)) * (~steady | fragile_background)
    scans = []
    for number, rt in enumerate(np.arange(0.25, seconds, 0.25)):
        heights = top * np.where(steady, 1, np.exp(-0.5 * ((rt - apex) / 2) ** 2))
        ions, heights = kinds[number % len(kinds)](mz, heights, pieces, fragility)
        heights = heights * rng.lognormal(0, 0.1, len(ions)) + rng.normal(0, 300, len(ions))
        ions = np.r_[ions * rng.normal(1, 3e-6, len(ions)), rng.uniform(ions.min(), ions.max(), 20)]
        heights = np.r_[heights, rng.uniform(1e3, 2e3, 20)].astype(np.float32)
        order = np.argsort(ions)
        order = order[heights[order] >= 1e3]
        scans.append(Scan(rt, ions[order], heights[order]))
    return scans


def survey(mz, heights, *_):
    return np.r_[LOW, mz], np.r_[0, heights]


def broken(energy=4.0, fragments=0.4):
    def kind(mz, heights, pieces, fragility):
        left = np.exp(-energy * fragility**2)
        made = fragments * heights * (1 - left)
        return np.r_[LOW, mz, pieces.ravel()], np.r_[0, heights * left, made, made]

    return kind


def ranged(low, high, gain=1):
    def kind(mz, heights, *_):
        inside = (mz > low) & (mz < high)
        return np.r_[low, high, mz[inside]], np.r_[0, 0, gain * heights[inside]]

    return kind


def other_ions(mz, heights, pieces, _):
    return np.r_[LOW, HIGH, pieces[0]], np.r_[0, 0, heights]


def retuned(mz, heights, *_):
    return np.r_[LOW, mz], np.r_[0, heights * (420 / mz) ** 5]


def assert_split(run, scans, is_survey):
    wanted = [replace(s, level=1 if low else 2) for s, low in zip(scans, is_survey, strict=True)]
    assert_holds(run, [replace(scan, precursor=None) for scan in wanted])
    assert (run.ms2.isolation_low == 0).all()
    assert np.isinf(run.ms2.isolation_high).all()


def marked(scans, *changes):
    return [replace(scan, **changes[n % len(changes)]) for n, scan in enumerate(scans)]


@pytest.fixture(scope="module")
def alike():
    """Nothing in their signal tells these scans apart."""
    return cycling([survey], seconds=15.25)


def energy(volts):
    return {"terms": [param(1000045, volts), *WINDOW]}


def line(words):
    return {"terms": [param(1000512, f"FTMS + p ESI {words} [{LOW}.00-{HIGH}.00]")]}


def dummy(mz, *offsets):
    window = [param(term, by) for term, by in zip((1000828, 1000829), offsets, strict=False)]
    return {"level": 2, "precursor": mz, "terms": [*WINDOW, *window]}


@pytest.mark.parametrize(
    ("changes", "energies"),
    [
        ([{}, energy(20)], {20}),
        ([energy(4), energy(20), energy(40)], {20, 40}),
        ([energy(-4), energy(-30)], {30}),
        ([line("Full ms"), line("sid=45.00 Full ms")], {45}),
        ([line("sid=10.00 Full ms"), line("sid=60.00 Full ms")], {60}),
        ([{"terms": [param(1000876, 20)]}, {"terms": [param(1000876, 80)]}], {80}),
        ([{"name": "function=1 scan=1"}, {"name": "function=2 scan=1"}], set()),
        ([{"name": f"merged=1 function={f} block=1"} for f in (1, 2)], set()),
        ([{}, {"level": 2}], set()),
        ([{}, {"level": 2, "terms": [param(1003159)]}], set()),
        ([{"terms": WINDOW}, dummy(390, 310, 310)], set()),
        ([{"terms": WINDOW}, dummy(400, 300, 300)], set()),
        ([{"terms": WINDOW}, dummy(390)], set()),
        ([{"terms": WINDOW}, dummy(390, 0.5, 0.5)], set()),
        ([line("Full ms"), {"level": 2, **line("Full ms2 1000.00@hcd25.00")}], {25}),
    ],
)
def test_stated(tmp_path, alike, changes, energies):
    scans = marked(alike, *changes)
    run = read(tmp_path, mzml(scans))
    assert_split(run, scans, [n % len(changes) == 0 for n in range(len(scans))])
    assert {volts for volts in run.ms2.collision_energy if volts > 0} == energies
    assert not run.skipped
    assert len(run.warnings) == ("name" in changes[0])


def test_a_made_up_precursor_in_mzxml_which_has_no_windows(tmp_path, alike):
    scans = marked(alike, {}, {"level": 2, "precursor": 400})
    assert_split(read(tmp_path, mzxml(scans)), scans, [True, False] * 30)


@pytest.mark.parametrize(
    "changes",
    [
        [dummy(390.1234)],
        [dummy(250)],
        [dummy(365), dummy(390), dummy(415)],
        [dummy(235, 155, 155), dummy(545, 155, 155)],
    ],
)
def test_targets_and_windows_keep_their_precursors(tmp_path, alike, changes):
    scans = marked(alike, {"terms": WINDOW}, *changes)
    assert_holds(run := read(tmp_path, mzml(scans)), scans)
    assert not np.isinf(run.ms2.isolation_high).any()


def test_precursors_that_were_lost_do_not_make_all_ion_scans(tmp_path, alike):
    levels = np.random.default_rng(0).integers(1, 3, len(alike))
    dependent = [replace(scan, level=level) for scan, level in zip(alike, levels, strict=True)]
    for content in (mzml(dependent), iaa(marked(alike, {}, {"level": 2}))):
        assert np.isnan(read(tmp_path, content).ms2.isolation_high).all()


@pytest.mark.parametrize("volts", [np.repeat([4, 10, 4], 20), np.linspace(4, 30, 60)])
def test_an_energy_that_changes_with_time_is_the_surveys(tmp_path, alike, volts):
    scans = marked(alike, *map(energy, volts))
    assert_holds(read(tmp_path, mzml(scans)), scans)


def test_ranges_with_their_own_transfer_energy_are_both_surveys(tmp_path, alike):
    heavy = {"terms": [param(1000045, 7), param(1000501, 600), param(1000500, 2000)]}
    scans = marked(alike, energy(4), heavy)
    assert_holds(read(tmp_path, mzml(scans)), scans)


@pytest.mark.parametrize("name", ["function={} process=0 scan=1", "merged=1 function={} block=1"])
@pytest.mark.parametrize("lock", [{}, energy(21), dummy(390, 310, 310)])
def test_the_lock_mass_is_dropped_beside_high_energy_scans(tmp_path, alike, name, lock):
    scans = marked(alike, *({"name": name.format(f), "terms": WINDOW} for f in (1, 2)))
    locks = [replace(s, rt=s.rt + 0.1, name=name.format(3), **lock) for s in alike[1::25]]
    run = read(tmp_path, mzml(scans + locks))
    assert_split(run, scans, [True, False] * 30)
    assert run.skipped == {"lock-mass or other side-function scans": 3}


def test_a_narrow_function_is_a_survey_of_its_own(tmp_path, alike):
    narrow = [param(1000501, 300), param(1000500, 320)]
    scans = marked(
        alike, {"name": "function=1", "terms": WINDOW}, {"name": "function=2", "terms": narrow}
    )
    assert_holds(read(tmp_path, mzml(scans)), scans)


def test_all_ion_scans_join_the_other_ms2_scans_in_time_order(tmp_path, alike):
    scans = marked(alike, {}, energy(30), {"level": 2, "precursor": 321.123})
    wanted = marked(scans, {}, {"level": 2}, {})
    assert_holds(run := read(tmp_path, mzml(scans)), wanted)
    assert np.isinf(run.ms2.isolation_high).tolist() == [True, False] * 20


CYCLES = {
    "two": [survey, broken()],
    "high first": [broken(), survey],
    "three": [survey, broken(2), broken(6)],
    "two surveys": [survey, survey, broken()],
    "four": [survey, broken(2), broken(4), broken(8)],
    "five": [survey, broken(2), broken(3), broken(5), broken(8)],
}


@pytest.mark.parametrize("cycle", CYCLES)
@pytest.mark.parametrize("compounds", [40, 4])
def test_inferred(tmp_path, cycle, compounds):
    kinds = CYCLES[cycle]
    scans = cycling(kinds, compounds, fragile_background=compounds < 10)
    run = read(tmp_path, mzml(scans))
    assert_split(run, scans, [kinds[n % len(kinds)] is survey for n in range(len(scans))])
    assert run.warnings == (INFERRED,)


@pytest.mark.parametrize(
    "blank",
    [
        {"kinds": [survey, broken()], "compounds": 3},
        {"kinds": [survey, broken()], "compounds": 0, "fragile_background": True},
        {"kinds": [survey, broken(fragments=0)], "compounds": 0, "fragile_background": True},
    ],
)
def test_inferred_in_a_blank(tmp_path, blank):
    scans = cycling(**blank)
    assert_split(read(tmp_path, mzml(scans)), scans, np.arange(len(scans)) % 2 == 0)


@pytest.mark.parametrize("cycle", ["two", "three"])
@pytest.mark.parametrize("pauses", [True, False])
def test_a_cycle_is_followed_over_lost_scans(tmp_path, cycle, pauses):
    whole, kept = cycling(CYCLES[cycle]), np.delete(np.arange(359), [61, 150, 260])
    for place, number in enumerate([] if pauses else kept):
        whole[number].rt = place / 4
    run = read(tmp_path, mzml([whole[n] for n in kept]))
    surveys = {whole[n].rt for n in kept if n % len(CYCLES[cycle]) == 0}
    assert surveys.issuperset(run.ms1.rt)
    assert surveys.isdisjoint(run.ms2.rt)
    assert run.skipped == {"scans at a break in the cycle of energies": 6}


def test_inferred_in_each_polarity_and_at_unit_resolution(tmp_path):
    rng, scans = np.random.default_rng(0), cycling([survey, survey, broken(), broken()])
    scans = [replace(s, mz=np.sort(s.mz + rng.normal(0, 0.05))) for s in scans]
    scans = marked(scans, {}, {"polarity": -1})
    assert_split(read(tmp_path, mzml(scans)), scans, np.arange(len(scans)) % 4 < 2)


@pytest.mark.parametrize(
    "kinds",
    [
        [survey],
        [ranged(80, 350), ranged(350, 700)],
        [ranged(80, 500), ranged(300, 700, gain=0.5)],
        [survey, ranged(300, 340, gain=5)],
        [survey, ranged(80, 400), ranged(400, 700)],
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_nothing_is_inferred_of_other_runs_that_state_no_windows(tmp_path, kinds, seed):
    scans = cycling(kinds, seed=seed)
    assert_holds(run := read(tmp_path, mzml(scans)), scans)
    assert not run.warnings


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (other_ions, "between different ions"),
        (retuned, "between different ions"),
        (ranged(LOW, HIGH, gain=0.3), "stronger and weaker"),
    ],
)
def test_other_turns_are_not_taken_for_fragmentation_but_are_told(tmp_path, other, said):
    scans = cycling([survey, other])
    assert_holds(run := read(tmp_path, mzml(scans)), scans)
    [warning] = run.warnings
    assert said in warning


def test_inspect_tells_of_an_inferred_split_in_profile_scans(tmp_path, capsys):
    steps = np.arange(-3, 4)
    scans = [
        Scan(s.rt, np.outer(s.mz, 1 + 1e-5 * steps).ravel(), heights.ravel(), profile=True)
        for s in cycling(CYCLES["two"], seconds=40.25)
        for heights in [np.outer(s.intensity, np.exp(-0.5 * steps**2))]
    ]
    (tmp_path / "a.mzML").write_bytes(mzml(scans))
    assert main(["inspect", str(tmp_path / "a.mzML")]) == 0
    assert re.search(f"all_ion_scans +80\nwarning +{INFERRED}", capsys.readouterr().out)


def test_a_real_mse_run_with_and_without_its_marks(real_data, tmp_path):
    file = real_data / "formats/waters_noindex_zlib.mzML"
    run = read_run(file)
    assert (len(run.ms1), np.isinf(run.ms2.isolation_high).sum(), run.warnings) == (50, 49, ())
    assert np.isnan(run.ms2.precursor_mz).all()
    text = re.sub(rb"<precursorList.*?</precursorList>", b"", file.read_bytes(), flags=re.S)
    text = text.replace(b'"ms level" value="2"', b'"ms level" value="1"')
    for content in (text, re.sub(rb'"function=[12]', b'"function=1', text)):
        bare = read(tmp_path, content)
        assert (bare.ms1.rt.tolist(), bare.ms2.rt.tolist()) == ([*run.ms1.rt], [*run.ms2.rt])


def with_fragments(mz, height, fragility):
    """A real scan as it might be at high energy. Each whole mass breaks in its own way."""
    breaks, loses = fragility[:, mz.round().astype(int)]
    left = np.exp(-4 * breaks**2)
    mz = np.r_[mz, mz - np.floor(0.6 * mz * loses + 15) - 0.01]
    height, floor = np.r_[height * left, height * (1 - left) / 2], height.min()
    order = np.argsort(mz)
    return mz[order][height[order] >= floor], height[order][height[order] >= floor]


@pytest.mark.parametrize(
    "file",
    [
        "urine-orbitrap/raw/Blanc04.mzML.gz",
        "plasma-qtof/raw/NZ_20200227_025.mzML.gz",
        "low-resolution/raw/ko15.CDF.gz",
    ],
)
@pytest.mark.parametrize("scheme", ["all-ion", "ranges"])
def test_the_flicker_of_real_ions_neither_hides_fragmentation_nor_makes_it(real_data, file, scheme):
    real = read_run(real_data / "lcms" / file).ms1
    fragility, middle = np.random.default_rng(0).random((2, 2000)), np.median(real.mz)
    odd, points = np.arange(len(real)) % 2 == 1, []
    for (mz, height), is_odd in zip(map(real.points, range(len(real))), odd, strict=True):
        if scheme == "ranges":
            points.append((mz[(mz > middle) == is_odd], height[(mz > middle) == is_odd]))
        else:
            points.append(with_fragments(mz, height, fragility) if is_odd else (mz, height))
    offsets = np.cumsum([0, *(len(mz) for mz, _ in points)])
    scans = Scans.build(offsets, *np.concatenate(points, axis=1), real.rt)
    found = fragmenting(scans, np.ones(len(scans), bool), centroided=True)
    np.testing.assert_array_equal(found.all_ion, odd & (scheme == "all-ion"))
    assert found.warnings == [INFERRED] * (scheme == "all-ion")
