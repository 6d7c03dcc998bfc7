import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.assays.lcms.annotate.group import group_features
from isopair.assays.lcms.annotate.profiles import MAX_SAMPLES, sample_columns
from isopair.chem.adduct import parse_adduct
from isopair.storage.blocks import Measurements
from isopair.storage.tables import MEASUREMENTS, feature_ids

WIDTH = 5.0


def group(folder, ions, samples=12, apart=False, tolerance_ppm=5.0, **columns):
    """`ions` are (source of its amounts, neutral mass, adduct, time, height), then bystanders.

    With `apart`, each polarity of a sample has its own injection.
    """
    rng, shown = np.random.default_rng(0), len(ions)
    ions = ions + [
        (100 + k, rng.uniform(100, 800), ("[M+H]+", "[M-H]-")[k % 2], rng.uniform(0, 600), 1e5)
        for k in range(200)
    ]
    source, mass, names, rt, height = zip(*ions, strict=True)
    adducts, ids = list(map(parse_adduct, names)), feature_ids(len(ions))
    features = pl.DataFrame(
        {
            "feature_id": ids,
            "monoisotopic_id": ids,
            "polarity": [adduct.polarity for adduct in adducts],
            "mz": [adduct.mz(m) for adduct, m in zip(adducts, mass, strict=True)],
            "rt": np.array(rt, float),
            "height": height,
            "top_signal": np.array(height) / 1e3,
        }
    ).with_columns(
        good=True, satellite=False, isotope=0, width=WIDTH, charge=pl.lit(None, pl.Int64)
    )
    amounts = rng.lognormal(0, 0.8, (300, samples))[list(source)] * np.array(height)[:, None]
    negative = (features["polarity"] == "-").to_numpy()
    cells = pl.DataFrame(
        {
            "feature": np.repeat(np.arange(len(ions)), samples),
            "run": (np.arange(samples) + (apart * samples * negative)[:, None]).ravel(),
            "area": (amounts * rng.lognormal(0, 0.05, amounts.shape)).ravel(),
            "rt": np.repeat(rt, samples) + rng.normal(0, 0.1, amounts.size),
        }
    )
    MEASUREMENTS.write(cells.with_columns(height=1.0, detected=True), folder / "cells.parquet")
    runs = [*range(samples), *range(apart * samples, (1 + apart) * samples)]
    channels = pl.DataFrame({"run": runs, "polarity": [1] * samples + [-1] * samples})
    sheet = [f"s{k}" for k in range(samples)] * (1 + apart)
    grouping = group_features(
        features.with_columns(**columns),
        pl.DataFrame({"tolerance_ppm": [tolerance_ppm] * len(ions)}),
        Measurements([folder / "cells.parquet"], len(ions), len(sheet)),
        sheet,
        channels.with_columns(status=pl.lit("ok"), blank=False),
        read_adducts(),
        0.7,
    )
    return grouping.features.head(shown)


FAMILY = ["[M+H]+", "[M+Na]+", "[M+H-H2O]+", "[2M+H]+", "[M+2H]2+", "[M-H]-", "[M+Cl]-"]
IONS = [(0, 504.169, name, 100, 1e6 / (1 + k)) for k, name in enumerate(FAMILY)]


@pytest.mark.parametrize(("samples", "apart"), [(1, False), (2, False), (12, False), (12, True)])
def test_the_ions_of_both_polarities_make_one_compound(tmp_path, samples, apart):
    found = group(tmp_path, IONS, samples, apart)
    assert found["adduct"].to_list() == FAMILY
    assert found["compound_id"].n_unique() == 1
    assert found["neutral_mass"].to_numpy() == pytest.approx(504.169, abs=1e-6)
    assert found["representative"].sum() == 1
    assert found["charge"].to_list() == [1, 1, 1, 1, 2, 1, 1]


@pytest.mark.parametrize(
    ("other", "linked"),
    [
        ((0, 300.1, "[M+H-CO]+", 100, 5e5), True),
        ((1, 300.1, "[M+H-CO]+", 100, 5e5), False),
        ((0, 300.1, "[M+H-CO]+", 102.4, 5e5), False),
        ((0, 300.103, "[M+H-CO]+", 100, 5e5), False),
    ],
    ids=["all agree", "own amounts", "own apex", "own mass"],
)
def test_a_link_needs_mass_time_and_amounts(tmp_path, other, linked):
    found = group(tmp_path, [(0, 300.1, "[M+H]+", 100, 1e6), other], samples=30)
    assert found["compound_id"].n_unique() == 2 - linked
    assert found["adduct"].null_count() == 2 * (not linked)


def test_sodium_tells_an_ammonium_adduct_from_a_loss_of_ammonia(tmp_path):
    for names in (["[M+H]+", "[M+NH4]+", "[M+Na]+"], ["[M+H]+", "[M+H-NH3]+", "[M+Na]+"]):
        found = group(tmp_path, [(0, 300.1, name, 100, 1e6) for name in names])
        assert found["adduct"].to_list() == names


def test_ions_that_cannot_be_linked_stand_alone(tmp_path):
    assert group(tmp_path, IONS, tolerance_ppm=1500.0)["compound_id"].n_unique() == len(IONS)
    assert group(tmp_path, IONS, charge=3)["adduct"].null_count() == len(IONS)
    assert group(tmp_path, IONS, good=False)["compound_id"].null_count() == len(IONS)


def test_a_large_study_is_judged_on_a_spread_of_its_samples():
    runs = pl.DataFrame({"run": range(10_000)})
    channels = runs.with_columns(polarity=1, status=pl.lit("ok"), blank=pl.col("run") % 3 == 0)
    used = sample_columns([str(run) for run in range(10_000)], channels)["run"]
    assert len(used) == MAX_SAMPLES
    assert (used % 3 != 0).all()
    assert used.max() > 9_900
