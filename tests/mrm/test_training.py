import numpy as np
import polars as pl
import pytest
from sklearn.metrics import f1_score, roc_auc_score

from isopair.assays.mrm.forests import Picker, accept_model
from isopair.assays.mrm.train.review import read_evidence, read_review
from isopair.assays.mrm.train.training import classification_scores, train
from isopair.errors import InputError
from isopair.settings.mrm import Accept, Mrm
from isopair.simulate.mrm import Batch, Design
from isopair.simulate.mrm.trial import Trial

HEAD = "name,file,label,start_min,end_min\n"


@pytest.fixture(scope="module")
def reviewed():
    trial = Trial(Batch(Design(targets=30, samples=6), 77))
    return trial, read_evidence(trial.run(picker="mean"))


def test_trained_models_score_well_and_can_be_named_in_the_settings(reviewed, tmp_path):
    trial, evidence = reviewed
    trained = train(evidence, trial.bounds(), trial.labels(evidence), "a test")
    assert trained.pick.held_out["auc"] > 0.95
    assert trained.accept.held_out["accuracy"] > 0.9
    assert 0.1 < trained.accept.held_out["examples"] / len(evidence.scored) < 0.3
    trained.pick.model.save(tmp_path / "pick.json")
    assert Picker.named_by(Mrm(pick_model="pick.json"), tmp_path).model.fitted_to == "a test"
    with pytest.raises(InputError, match="peak picking, not of MRM peak reporting"):
        accept_model(Accept(model="pick.json"), tmp_path)


def test_held_out_targets_do_not_leak(reviewed):
    """A label that only names the target can be memorised, but not predicted."""
    trial, evidence = reviewed
    labels = evidence.scored.select("feature", "run", label=2 * (pl.col("feature") % 3 == 0))
    trained = train(evidence, trial.bounds().clear(), labels, "a test")
    assert trained.pick is None
    assert trained.accept.held_out["auc"] < 0.85


def test_a_review_of_one_kind_is_refused(reviewed):
    trial, evidence = reviewed
    labels = evidence.scored.select("feature", "run", label=pl.lit(2))
    with pytest.raises(InputError, match="0 wrong peaks"):
        train(evidence, trial.bounds().clear(), labels, "a test")


def test_scores_agree_with_scikit_learn():
    rng = np.random.default_rng(0)
    truth = rng.random(200) < 0.4
    probability = (0.3 * truth + 0.7 * rng.random(200)).round(1)
    scores = classification_scores(truth, probability)
    assert scores["auc"] == pytest.approx(roc_auc_score(truth, probability))
    assert scores["f1"] == pytest.approx(f1_score(truth, probability >= 0.5))


def test_moved_bounds_teach_that_the_integrated_peak_was_wrong(reviewed, tmp_path):
    trial, evidence = reviewed
    samples = trial.batch.samples.with_row_index("run")
    at = evidence.scored.filter(feature=0)["rt"] / 60
    (path := tmp_path / "review.csv").write_text(
        f"{HEAD}Compound 1,blank_1.mzML,0,1,2\nCompound 1,blank_2.mzML,1,1,2\n"
        f"Compound 1,s_0001.mzML,2,{at[2] - 0.1},{at[2] + 0.1}\n"
        f"Compound 1,s_0002.mzML,2,{at[3] + 0.2},{at[3] + 0.4}\nCompound 1,s_0003.mzML,,1,2\n"
    )
    review = read_review(path, evidence, samples)
    assert review.labels.sort("run").rows() == [(0, 0, 0), (0, 2, 2), (0, 3, 0)]
    assert review.bounds["rt_start"].is_null().to_list() == [True, False, False]
    path.write_text(f"{HEAD}Compound 1,other.mzML,2,1,2\n")
    with pytest.raises(InputError, match=r"row 2: the study has no file 'other\.mzML'"):
        read_review(path, evidence, samples)
