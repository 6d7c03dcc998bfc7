import numpy as np
import polars as pl
import pytest

import isopair
from isopair.assays.lcms.score.model import PURPOSE, load_model, predict_quality
from isopair.assays.registry import ASSAYS
from isopair.cli.main import main
from isopair.errors import InputError
from isopair.learn.models import Model
from isopair.review.training.classifiers import adjusted
from isopair.review.training.kinds import use_models
from isopair.review.training.outcome import Score
from isopair.review.training.validation import held_out, stratified_folds
from isopair.settings.load import CONFIG, read_config

MODEL = "config/quality_model.json"


def sheet(study, good):
    features = isopair.open_study(study).features
    possible = features.filter(~pl.col("satellite"), pl.col("detected_runs") > 0)
    label = pl.when(good).then(pl.lit("Good")).otherwise(pl.lit("Bad"))
    possible.select("mz", "rt", label=label).write_csv(study / "labels.csv")
    return possible, ["train", str(study), "--labels", str(study / "labels.csv")]


def test_a_model_learns_what_the_default_does_not_know(study, capsys):
    features, command = sheet(study, pl.col("rt") > 75)
    assert main([*command, "--model", "forest", "--use"]) == 0
    lines = {line.split()[0]: line.split() for line in capsys.readouterr().out.splitlines() if line}
    assert float(lines["forest"][1][:-1]) < 5 < 30 < float(lines["default"][1][:-1])
    assert {"logistic", "two-metric", "full", "regularised"} < set(lines)
    assert read_config(study / CONFIG)["quality"]["model"] == MODEL
    said = predict_quality(features, load_model(study / MODEL)) >= 0.5
    assert said.tolist() == (features["rt"] > 75).to_list()


@pytest.mark.parametrize(
    ("good", "cause"),
    [(True, "0 Bad features, and a model needs both"), (pl.int_range(pl.len()) < 3, "too few")],
)
def test_too_few_labels_are_refused(study, capsys, good, cause):
    assert main(sheet(study, good)[1]) == 1
    assert cause in capsys.readouterr().err
    assert not (study / MODEL).exists()


def test_no_example_is_predicted_by_a_model_that_saw_it():
    truth = np.arange(23) < 5
    folds = stratified_folds(truth)
    assert sorted(folds[truth]) == [0, 1, 2, 3, 4]
    assert not held_out(folds, lambda seen: seen.astype(float)).any()


def test_the_two_rates():
    score = Score.of(np.array([1, 1, 1, 1, 0, 0], bool), np.array([1, 1, 0, 0, 1, 0], bool))
    assert (score.false_discovery_rate, score.found) == (1 / 3, 0.5)


def test_labels_move_the_default_only_where_they_speak():
    rng = np.random.default_rng(0)
    study = pl.DataFrame({"a": rng.normal(size=4000), "b": rng.normal(size=4000)})
    prior = Model(PURPOSE, ["a", "b"], [0, 0], weights=[1.0, 3.0])
    examples = study.with_columns(b=0.0)
    truth = rng.random(4000) < 1 / (1 + np.exp(1 - 2 * examples["a"].to_numpy()))
    model = adjusted(examples, truth, prior, study)
    assert [model.intercept, *model.weights] == pytest.approx([-1, 2, 3], abs=0.15)


@pytest.mark.parametrize(
    "config",
    [
        "# mine\nassay: lcms",
        "quality:\r\n    # mine\r\n    threshold: 0.5\r\nassay: lcms\r\n",
        "quality: # mine\n  model: null\n\nblanks:\n  min_ratio: 2\n",
    ],
)
def test_naming_a_model_keeps_the_rest_of_the_config(tmp_path, config):
    (tmp_path / "config").mkdir()
    (tmp_path / MODEL).touch()
    (tmp_path / CONFIG).write_bytes(config.encode())
    before = read_config(tmp_path / CONFIG)
    use_models(tmp_path, ASSAYS["lcms"])
    assert "# mine" in (tmp_path / CONFIG).read_text()
    quality = before.get("quality", {}) | {"model": MODEL}
    assert read_config(tmp_path / CONFIG) == before | {"quality": quality}

    (tmp_path / CONFIG).write_text("quality: {threshold: 0.7}")
    with pytest.raises(InputError, match=r"Set `quality\.model`"):
        use_models(tmp_path, ASSAYS["lcms"])
