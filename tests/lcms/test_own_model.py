"""A trained model is given the QC CV that it was trained on."""

import numpy as np
import pytest

from isopair.assays.lcms.score.model import PURPOSE
from isopair.engine.inprocess import rerun
from isopair.learn.models import Model
from isopair.storage.tables import FLAGS
from lcms.recording import IONS, record


def test_diluted_qcs_stay_out_of_the_qc_cv_that_a_model_sees(study, tmp_path):
    Model(PURPOSE, ["qc_cv"], [0.0], intercept=2.0, weights=[-10.0]).save(tmp_path / "model.json")
    levels = [1, 1, 0.5, 0.25, 0.125, 1, 1, 1, 1]
    runs = [record([(*ion, y * at) for *ion, y in IONS], seed=k) for k, at in enumerate(levels)]
    made = study(runs, ["qc"] * 9, quality={"model": str(tmp_path / "model.json")})
    stages = made.job.assay.stages(made.job.settings)
    rerun(made.job, *stages[stages.index("diagnose") + 1 :], "blanks")
    is_ion = (made.features["height"] > 1e5).to_numpy()
    cv = made.job.read(FLAGS)["qc_cv"].to_numpy()[is_ion]
    assert len(cv) == len(IONS)
    assert cv.max() < 0.05
    quality = made.features["quality"].to_numpy()[is_ion]
    assert quality == pytest.approx(1 / (1 + np.exp(10 * cv - 2)), abs=1e-4)
