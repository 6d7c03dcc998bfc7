"""Real instruments' files, with no settings."""

import polars as pl
import pytest

from infusion import run_study
from isopair.readers.read import read_run


@pytest.fixture
def run(real_data, tmp_path):
    def run(pattern, **options):
        files = sorted((real_data / "ftms").glob(pattern))
        return run_study([read_run(f, centroid=False).ms1 for f in files], tmp_path, **options)

    return run


def near(study, mz, ppm, polarity="+"):
    return study.features.filter(
        (pl.col("mz") / mz - 1).abs() < ppm * 1e-6, "good", polarity=polarity
    )


@pytest.mark.parametrize("published", [False, True])
def test_the_authors_scans_have_the_papers_spacing(run, published):
    study = run("orbitrap_4_profile_scans*", published=published)
    assert study.segments["spacing"][0] == pytest.approx(0.5, abs=1e-4)
    # PC 32:0 and PC 34:1, as [M+H]+.
    for mz, carbons in ((734.5694, 40), (760.5851, 42)):
        assert near(study, mz, 1)["carbons"].item() == pytest.approx(carbons, abs=2)


def test_sim_windows_are_stitched_and_their_artefacts_flagged(run):
    study = run("sim-windows/raw/*")
    good = study.features.filter("good")
    assert study.segments.filter(run=0)["low"].to_list() == [*range(70, 491, 70)]
    assert study.segments["rejoined"].sum() == 0
    assert (good["detected_runs"] == 3).mean() > 0.7
    # Creatine has side lobes of a tenth of its height, and glutamine lies in two windows.
    assert len(near(study, 132.0768, 40)) == len(near(study, 147.0764, 20)) == 1
    assert good.filter(pl.col("mz").is_between(101.7, 101.85)).is_empty()
    assert study.features.filter(pl.col("mz").is_between(101.7, 101.85))["artefact"].sum() > 20


def test_flow_injection_uses_the_plug_and_rejoins_split_peaks(run):
    study = run("flow_injection_switching*")
    used = study.scans.filter(pl.col("dropped").is_null())
    assert used["segment"].n_unique() == 2
    assert 8 < used["rt"].min() < used["rt"].max() < 40
    assert len(near(study, 118.0863, 4)) == len(near(study, 133.0142, 4, "-")) == 1
    # The disaccharide comes as two centroids 8 ppm apart in most scans.
    assert near(study, 341.1089, 12, "-")["mz"].item() == pytest.approx(341.1089, abs=1e-3)


def test_a_sliver_of_a_spectrum_keeps_its_two_ions(run):
    study = run("flow_injection_sliver*")
    assert study.features.filter("good")["mz"].round(3).to_list() == [109.983, 110.0]
    assert any("normalisation could not apply" in text for text in study.notes["text"])


def test_normalisation_takes_out_the_rise_of_an_eluting_compound(run):
    tall = run("gc_orbitrap_profile*").features.filter(pl.col("signal") > 20)
    assert tall["rsd"].median() < 0.5 * tall["rsd_raw"].median()
