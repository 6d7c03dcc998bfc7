"""What `quality` must reject and keep, on made-up runs and on public data."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.score.model import STAND_INS, load_model, predict_quality
from lcms.recording import IONS, TIMES, assemble, points_of, record

EARLIER_MODEL = Path(__file__).parents[1] / "data/quality-0.2.1.json"


def at(features, mz, rt, ppm=8, seconds=4):
    return features.filter(
        (pl.col("mz") / mz - 1).abs() < ppm * 1e-6, (pl.col("rt") - rt).abs() < seconds
    )


def with_traces(scans, traces, seed=0, floors=1e3):
    """The scans with a further point at each m/z, where its trace is above the floor."""
    rng, points = np.random.default_rng(seed), []
    mz, y = np.array(list(traces)), np.array(list(traces.values()))
    y = y * rng.normal(1, 0.02, y.shape)
    for k, (old_mz, old_y) in enumerate(points_of(scans)):
        every_mz = np.append(old_mz, mz * (1 + rng.normal(0, 1e-6, len(mz))))
        every_y = np.append(old_y, y[:, k])
        seen = every_y > np.broadcast_to(floors, len(scans))[k]
        points.append((every_mz[seen], every_y[seen]))
    return assemble(scans.rt, points)


def bell(rt, height, sigma=2.5, times=TIMES):
    return height * np.exp(-0.5 * ((times - rt) / sigma) ** 2)


def shifted(mz, share):
    """The m/z whose frequency in an Orbitrap is higher by this share of that of m/z 200."""
    return (mz**-0.5 + share * 200**-0.5) ** -2


TALL = {181.0707: 30.0, 263.1026: 60.0, 342.1397: 90.0}
# The last band shows on one side only.
BANDS = (0.0021, -0.0021, 0.0047, -0.0047, 0.0083)


@pytest.fixture(scope="module")
def modulated(study):
    ions = [*IONS]
    for mz, rt in TALL.items():
        ions += [(mz, rt, 1e8), (mz + 1.003355, rt, 1e7), (mz + 2.004245, rt, 2e5)]
        ions += [(shifted(mz, share), rt, 8e4) for share in BANDS]
        # Each loses two hydrogens in the source, and has another compound under it.
        ions += [(mz - 2.01565, rt, 8e4), (mz + 3.02 + mz / 5000, rt + 0.5, 8e4)]
    return study([record(ions, seed=k) for k in range(3)]).features


@pytest.mark.parametrize(("mz", "rt"), TALL.items())
def test_side_bands_at_one_distance_in_frequency_are_satellites(modulated, mz, rt):
    bands = pl.concat(at(modulated, shifted(mz, share), rt) for share in BANDS)
    assert bands.select("satellite", "good").rows() == [(True, False)] * len(BANDS)


@pytest.mark.parametrize(("mz", "rt"), TALL.items())
def test_isotopologues_fragments_and_compounds_as_low_as_side_bands_are_kept(modulated, mz, rt):
    for step in (0, 1.003355, 2.004245, -2.01565, 3.02 + mz / 5000):
        assert at(modulated, mz + step, rt).select("satellite", "good").rows() == [(False, True)]


def test_a_skirt_is_rejected_but_not_the_ion_that_stands_out_of_it(study):
    steps = np.random.default_rng(1).uniform(0.02, 0.09, 30).cumsum()
    ions = [*IONS, (420.2, 60, 1e8), (420.2 + 1.0034, 60, 2e7), (421.0111, 60, 3e5)]
    skirt = [(420.2 + step, 60, 2e4) for step in steps if abs(step - 1) > 0.02]
    features = study([record(ions + skirt, seed=k) for k in range(3)]).features
    near = features.filter(pl.col("mz").is_between(420, 423))
    assert len(near) == len(skirt) + 3
    assert near.filter("good")["mz"].to_list() == pytest.approx(
        [420.2, 421.0111, 421.2034], abs=2e-3
    )


def test_spikes_on_a_raised_floor_are_rejected_and_a_peak_on_it_is_kept(study):
    """A trap raises the floor while a tall ion elutes, so that its noise looks tall."""
    gain = np.where(abs(TIMES - 60) < 15, 30.0, 1.0)
    rng, points = np.random.default_rng(0), []
    for k, (mz, y) in enumerate(points_of(record(noise=0))):
        noise = gain[k] * rng.uniform(1e3, 2e3, 200)
        points.append((np.append(mz, rng.uniform(100, 800, 200)), np.append(y, noise)))
    traces = {820.4: bell(60, 6e5)}
    for k in range(20):
        scans = 100 + 2 * k + np.array([[0, 1, 2, 3], [0, 1, 3, 6]][k % 2])
        # An earlier peak has its mass chosen.
        traces[801.3 + 0.9 * k] = trace = bell(15, 1e5)
        trace[scans] = rng.uniform(3.2e4, 5e4, 4)
    features = study([with_traces(assemble(TIMES, points), traces, floors=1e3 * gain)]).features
    late = features.filter(pl.col("mz") > 801, pl.col("rt") > 40)
    assert len(late) > 10
    assert late["best_raised_floor"].median() == pytest.approx(30, rel=0.2)
    assert late.filter("good")["mz"].to_list() == pytest.approx([820.4], abs=0.01)


def test_a_clean_peak_that_one_sample_holds_on_a_common_background_is_good(study):
    def run(k):
        wobble = np.interp(
            TIMES, np.arange(0, 121, 4), np.random.default_rng(k).normal(0, 0.25, 31)
        )
        trace = 2e4 * np.exp(wobble) + bell(61, 5e5) * (k == 3)
        return with_traces(record(seed=k), {444.4: trace}, seed=k)

    features = study([run(k) for k in range(12)]).features
    (feature,) = features.filter("good", (pl.col("mz") - 444.4).abs() < 0.01).to_dicts()
    assert feature["rt"] == pytest.approx(61, abs=3)
    assert feature["clean_runs"] == 1 < feature["detected_runs"]
    assert feature["quality"] > 0.9


def test_broad_and_fronting_peaks_are_good(study):
    times = np.arange(0, 400, 0.5)
    fronting = np.where(times < 250, bell(250, 1e6, 17, times), bell(250, 1e6, 2.5, times))
    traces = {810.4: bell(200, 1e6, 13, times), 830.4: bell(200, 1e6, 26, times), 850.4: fronting}
    runs = [with_traces(record(times=times, seed=k), traces, seed=k) for k in range(3)]
    broad = study(runs).features.filter("good", pl.col("mz") > 805)
    assert broad["mz"].to_list() == pytest.approx(list(traces), abs=0.01)
    assert broad["quality"].min() > 0.9


@pytest.mark.parametrize("column", ["height", "tallest_area"])
def test_a_feature_without_height_or_area_has_no_quality(modulated, column):
    good = modulated.filter("good")
    assert predict_quality(good, load_model()).min() >= 0.5
    assert not predict_quality(good.with_columns(**{column: 0.0}), load_model()).any()


def test_features_of_an_earlier_release_can_be_scored(modulated):
    earlier = modulated.drop(set(STAND_INS) - {"stacked_snr"})
    assert ((predict_quality(earlier, load_model()) >= 0.5) == modulated["good"].to_numpy()).all()


def test_a_model_of_an_earlier_release_predicts_as_it_did(modulated):
    metrics = {
        **{"top_signal": 30.0, "top_shape": 0.8, "top_edge": 0.5, "top_missed": 0.1},
        **{"pooled_contrast": 0.7, "detected_runs": 2, "rt_sd": 1.0, "width": 5.0},
        **{"relative_width": 3.0, "crowding": 2.0, "stacked_snr": 9.0, "isotope_shape_cor": 0.5},
        "credentialed": True,
    }
    feature = modulated.filter("good").head(1).with_columns(**metrics)
    assert predict_quality(feature, load_model(EARLIER_MODEL)) == pytest.approx(
        [0.826183], abs=1e-6
    )


def test_urine_has_no_side_band_of_cresol_sulfate_but_keeps_what_is_real(public):
    features = public("urine-orbitrap").features
    near = features.filter((pl.col("mz") - 187.0065).abs() < 4, (pl.col("rt") - 380).abs() < 2.5)
    isotopologues = [187.0065, 188.0091, 189.0012, 189.0090, 190.0043]
    compounds = [183.0663, 183.0849]
    for mz in isotopologues + compounds:
        assert at(near, mz, 380)["good"].any()
    # The weakest real ions there, which may lie on either side of the threshold. At 189.0132 is
    # the isotopologue with two 13C.
    real = np.array([*isotopologues, *compounds, 183.0291, 189.0132, 190.0127])
    assert [mz for mz in near.filter("good")["mz"] if abs(real - mz).min() > 0.002] == []
    for mz in (183.6521, 185.5313, 185.8247, 186.2666, 187.7508, 188.1997, 188.4995, 190.4537):
        assert at(near, mz, 380)["satellite"].to_list() == [True]


@pytest.mark.parametrize(
    ("name", "mz", "rt"), [("urine-orbitrap", 89.0242, 309), ("hilic-slices", 90.0555, 632)]
)
def test_clean_peaks_of_one_sample_are_good(public, name, mz, rt):
    assert at(public(name).features, mz, rt, seconds=3)["quality"].max() > 0.9


def test_the_standard_mix_has_hardly_a_row_of_spikes_and_keeps_its_standards(public, real_data):
    found = public("standard-mix")
    rows = found.features.filter("good", isotope=0)
    areas = found.areas.join(rows, on="feature_id", how="semi")
    assert (areas["streak"] < 4).mean() < 0.02
    assert len(rows) > 3500
    known = pl.read_csv(real_data / "lcms/standard-mix/known.csv", quote_char=None)
    for mz, minutes in known.select("medMz", "medRt").rows():
        assert len(at(rows, mz, 60 * minutes, ppm=10, seconds=20))


@pytest.mark.parametrize("name", ["standard-mix", "urine-orbitrap", "hilic-slices", "dda"])
def test_no_good_feature_lacks_height_or_area_where_it_is_tallest(public, name):
    found = public(name)
    good = found.features.filter("good")
    areas = found.areas.filter("detected").join(good, on="feature_id", how="semi")
    tallest = areas.sort("height").unique("feature_id", keep="last")
    assert len(tallest) == len(good)
    assert min(good["height"].min(), tallest["height"].min(), tallest["area"].min()) > 0
