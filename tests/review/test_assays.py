"""Decisions in the assays other than LC-MS."""

import polars as pl
import pytest

import isopair
from isopair.analysis.decisions.tables import BOUNDS, LABELS, Decision, write_decisions
from isopair.assays.mrm.forests import Picker, accept_model
from isopair.cli.main import main
from isopair.review.state import ServerState
from isopair.settings.load import CONFIG, read_config, resolve
from isopair.simulate import gcms, mrm
from isopair.storage.tables import MEASUREMENTS
from reviewing import run_simulated


def decide(folder, labels, bounds):
    write_decisions(folder / "study", LABELS, labels)
    write_decisions(folder / "study", BOUNDS, bounds)


def set_up(folder, assay, *settings):
    files = ["--raw", str(folder / "raw"), "--samples", str(folder / "samples.tsv")]
    options = ["--assay", assay, *(f"--set={one}" for one in settings)]
    assert main(["init", str(folder / "study"), *files, *options]) == 0


def own_bounds_give_own_areas(study):
    opened = ServerState(study.path).opened
    cells = study.areas.filter("detected", ~pl.col("manual")).sample(12, seed=0)
    cells = cells.join(study.samples["sample", "run"], on="sample")
    cells = cells.join(study.features.with_row_index("row")["feature_id", "row"], on="feature_id")
    again = [opened.preview(*row) for row in cells["row", "run", "rt_start", "rt_end"].rows()]
    assert again == pytest.approx(cells["area"].to_list(), rel=0.01)


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """An MRM study, and the truth of a halved peak, a rejected one, a Bad and a halved target."""
    folder = tmp_path_factory.mktemp("mrm")
    mrm.simulate(mrm.Design(targets=12, samples=5, qcs=0, blanks=1, levels=(1, 3, 10)), folder, 5)
    truth = pl.read_csv(folder / "truth.tsv", separator="\t")
    sheet = pl.read_csv(folder / "samples.tsv", separator="\t").filter(type="sample")
    clear = truth.join(sheet["sample", "type"], on="sample").drop_nulls("signal_to_noise")
    clear = clear.filter(pl.col("amount") > 0).sort("signal_to_noise", descending=True)
    halved, rejected, bad, cut = clear.unique("name", maintain_order=True).head(4).to_dicts()
    middle = truth.filter(name=cut["name"])["rt"].median()
    set_up(folder, "mrm", f"mrm.transitions={folder / 'transitions.tsv'}", "accept.pdf=false")
    place = {"target": halved["name"], "sample": halved["sample"]}
    decide(
        folder,
        [
            Decision(target=rejected["name"], sample=rejected["sample"], label="Bad"),
            Decision(target=bad["name"], label="Bad"),
        ],
        [
            Decision(**place, start=halved["rt"], end=halved["rt"] + 4 * halved["fwhm"]),
            Decision(target=cut["name"], start=middle - 4 * cut["fwhm"], end=middle),
        ],
    )
    return (
        isopair.open_study(run_simulated(folder)),
        halved,
        rejected,
        bad,
        clear.filter(name=cut["name"]),
    )


def peak(study, row):
    feature = study.features.filter(name=row["name"])["feature_id"][0]
    return study.areas.filter(feature_id=feature, sample=row["sample"]).row(0, named=True)


def test_mrm_concentrations_follow_the_review(batch):
    study, halved, rejected, bad, _ = batch
    assert peak(study, halved)["manual"]
    assert 0.3 < peak(study, halved)["area"] / halved["area"] < 0.8
    assert 0.3 < peak(study, halved)["concentration"] / halved["amount"] < 0.8
    for row in (rejected, bad):
        own = peak(study, row)
        assert (own["reason"], own["concentration"]) == ("rejected in review", None)
    assert study.features.filter(name=bad["name"])["good", "reported"].row(0) == (False, 0)
    assert study.features["manual"].sum() == 4
    own_bounds_give_own_areas(study)


def test_a_targets_bounds_follow_each_runs_shift(batch):
    study, *_, cut = batch
    assert cut["rt"].max() - cut["rt"].min() > cut["fwhm"].mean() / 2
    shares = [peak(study, row)["area"] / row["area"] for row in cut.to_dicts()]
    assert min(shares) > 0.1
    assert max(shares) - min(shares) < 0.15


def test_both_forests_are_trained_from_the_review(batch, capsys):
    study = batch[0]
    verdicts = MEASUREMENTS.read(study.path / "work/mrm/verdicts.parquet")
    key = ServerState(study.path).opened.edition.matcher.key
    labels = [
        Decision(**vars(key(feature, run)) | {"label": "Good" if detected else "Bad"})
        for feature, run, detected in verdicts["feature", "run", "detected"].rows()
    ]
    write_decisions(study.path, LABELS, labels)
    assert main(["train", str(study.path), "--use"]) == 0
    rows = [
        line.split()
        for line in capsys.readouterr().out.splitlines()
        if "saved" in line.split()[-1:]
    ]
    assert [float(row[1][:-1]) < 10 and float(row[5][:-1]) > 85 for row in rows] == [True, True]
    settings = resolve(read_config(study.path / CONFIG))
    assert "reviewed peaks" in Picker.named_by(settings.mrm, study.path).model.fitted_to
    assert "reviewed peaks" in accept_model(settings.accept, study.path).fitted_to


def test_gcms_bounds_use_the_assays_own_integrator(tmp_path, capsys):
    gcms.simulate(gcms.Design(compounds=12, samples=3, scans=500), tmp_path, 3)
    study = isopair.open_study(run_simulated(tmp_path, "--assay", "gcms"))
    own_bounds_give_own_areas(study)
    opened, tallest = ServerState(study.path).opened, study.areas.with_row_index().sort("area")[-1]
    place = divmod(tallest["index"][0], len(study.samples))
    half = opened.preview(*place, tallest["rt_start"][0], tallest["rt"][0])
    assert 0.3 < half / tallest["area"][0] < 0.6
    assert opened.detail(place[0])["spectrum"]["mz"]
    assert main(["train", str(study.path)]) == 1
    assert "no model to train" in capsys.readouterr().err
