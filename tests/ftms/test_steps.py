"""Known answers for the steps from points to peaks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isopair.assays.ftms.characterise import artefacts, regions
from isopair.assays.ftms.characterise.centroids import Centroids, find_centroids
from isopair.assays.ftms.characterise.normalise import follows_order, scan_factors
from isopair.assays.ftms.characterise.split_peaks import join_split_peaks
from isopair.readers.run import Scans


def profile(mz, y):
    return Scans.build([0, len(mz)], mz, y, [0.0], profile=True)


@given(st.floats(-0.5, 0.5), st.floats(2.5, 8), st.booleans())
def test_the_parabola_is_exact_for_a_gaussian(offset, width, published):
    x = np.arange(-8.0, 9)
    y = 5e6 * 0.5 ** (2 * (x - offset) / width) ** 2
    found = find_centroids(profile(400 + x / 1e3, y), np.array([0]), published=published)
    assert found.mz == pytest.approx([400 + offset / 1e3], abs=1e-8)
    assert found.height == pytest.approx([5e6], rel=1e-5)
    assert found.width == pytest.approx([width / 1e3], rel=1e-4)


def test_peaks_end_at_a_gap_where_the_file_omits_its_zeros():
    mz = np.concatenate([200 + np.arange(5) / 1e3, 201 + np.arange(5) / 1e3])
    found = find_centroids(
        profile(mz, [4, 8, 10, 8, 4, 1, 2, 2.5, 2, 1]), np.array([0]), published=False
    )
    assert found.mz == pytest.approx([200.002, 201.002], abs=1e-7)


def test_the_published_peak_needs_four_points():
    scans = profile(300 + np.arange(7) / 1e3, [0, 0, 5, 9, 5, 0, 0])
    assert [len(find_centroids(scans, np.array([0]), published=p)) for p in (False, True)] == [1, 0]


def test_the_density_filter_keeps_what_recurs():
    # Each block of 2,000 windows has noise peaks of five points, and one block has an ion too.
    noise = (np.arange(50, 20_000, 400)[:, None] + np.arange(5)).ravel()
    density = regions.Density(np.concatenate([noise, np.tile(7_200 + np.arange(5), 6)]) + 0.5)
    assert density.cutoff(0.99) == 8
    assert density.holds(np.array([52.0, 7_202.0, 9_999.0]), 8).tolist() == [False, True, False]


@pytest.mark.parametrize(("scans", "needed"), [(1, 1), (2, 2), (4, 3), (60, 6), (1000, 25)])
def test_a_peak_needs_a_tenth_of_the_scans(scans, needed):
    assert regions.needed_scans(scans) == needed


def test_an_empty_tile_splits_a_region_and_a_doubled_scan_loses_both():
    labels = regions.split_at_gaps(np.array([1.2, 1.4, 2.1, 2.3, 4.5]), np.array([0, 1, 2, 2, 0]))
    assert labels.tolist() == [0, 0, regions.NONE, regions.NONE, 1]


def test_valleys_split_peaks_that_noise_has_bridged():
    rng = np.random.default_rng(0)
    scan = np.tile(np.arange(300), 3)
    position = np.concatenate(
        [rng.normal(10, 0.3, 300), rng.normal(14, 0.3, 300), rng.uniform(0, 24, 300)]
    )
    labels = regions.split_at_valleys(position, scan)
    assert np.median(labels[:300]) + 1 == np.median(labels[300:600])
    assert np.mean(labels[:300] == np.median(labels[:300])) > 0.95


@given(
    st.lists(st.tuples(st.floats(0, 40), st.integers(0, 5)), max_size=60, unique=True), st.randoms()
)
def test_modes_take_one_position_a_source_whatever_the_order(points, random):
    def grouped(points):
        position, source = np.array(points).reshape(-1, 2).T
        labels = regions.split_at_valleys(position, source.astype(int))
        return sorted((label, s) for label, s in zip(labels, source, strict=True) if label >= 0)

    found = grouped(points)
    assert len(set(found)) == len(found)
    assert found == grouped(random.sample(points, len(points)))


@pytest.mark.parametrize("published", [False, True])
def test_the_second_pass_leaves_out_peaks_that_follow_scan_order(published):
    rng = np.random.default_rng(1)
    truth = rng.normal(0, 0.3, 40)
    rising = np.arange(200) % 4 == 0
    logs = (
        15 + truth + rng.normal(0, 0.08, (200, 40)) + rising[:, None] * np.linspace(-0.5, 0.5, 40)
    )
    once, twice = (
        scan_factors(logs, kind, published=published).logs for kind in ("intense", "two_pass")
    )
    trend = [abs(np.polyfit(np.linspace(0, 1, 40), own - truth, 1)[0]) for own in (once, twice)]
    assert trend[1] < 0.02 < 0.06 < trend[0]
    assert (follows_order(logs - twice, published=published) == rising).mean() > 0.98


def test_a_correlation_over_four_scans_flags_few_peaks():
    logs = np.random.default_rng(2).normal(size=(1000, 4))
    assert follows_order(logs, published=False).mean() < 0.03
    assert follows_order(logs, published=True).mean() > 0.4


def test_too_few_peaks_leave_scans_as_they_are():
    factors = scan_factors(np.log([[1.0, 2, 4], [2, 4, 8]]), "two_pass", published=False)
    assert (factors.peaks, factors.logs.tolist()) == (0, [0, 0, 0])


def test_frequency_sd_is_judged_against_peaks_of_the_same_height():
    signal = np.geomspace(1, 1000, 500)
    sd = 0.5 / np.sqrt(signal)
    sd[400] = 0.45
    high = artefacts.high_sd(sd, signal, np.full(500, 30), np.ones(500, bool))
    assert np.flatnonzero(high).tolist() == [400]


@pytest.mark.parametrize(("closing", "peaks"), [(True, 30), (False, 60)])
def test_twins_are_joined_only_if_they_close_up_in_other_scans(closing, peaks):
    centres = np.arange(200.1, 230)
    split = np.sort(np.concatenate([centres * (1 - 4e-6), centres * (1 + 4e-6)]))
    scans = [split, centres if closing else split, split]
    mz = np.concatenate(scans)
    scan = np.repeat(np.arange(3), [len(own) for own in scans])
    found = join_split_peaks(Centroids(scan, mz, np.full(len(mz), 1e5), mz * np.nan, scan, scan))
    assert np.bincount(found.scan).tolist() == [peaks] * 3
    np.testing.assert_allclose(found.mz[:peaks], scans[1], rtol=1e-9)
