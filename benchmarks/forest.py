"""A correction by random forests that are trained on the QCs, to compare with.

It is written from the description of SERRF in Fan et al., "Systematic error removal using random
forest for normalizing large-scale untargeted lipidomics data", and is not that program.
"""

import numpy as np
from scipy.stats import rankdata
from sklearn import config_context
from sklearn.tree import DecisionTreeRegressor

from isopair.arrays import Flags, Floats, Ints

# The paper's number of predictors, and a tenth of its trees, for time.
PREDICTORS = 10
TREES = 50
# With fewer QCs in a batch, one forest serves all batches, each centred on its own QCs. A guess.
LEAST_QCS = 10


def forest_corrections(area: Floats, qc: Flags, batch: Ints, time: Floats) -> dict[str, Floats]:
    """Corrected areas, with the samples' predictors scaled in two ways.

    By their own mean and SD, so that they fall within the QCs' range; or just as the QCs' are,
    which favours an injection that is like the pool.
    """
    logs = np.log(np.where(area > 0, area, np.nan))
    level = np.nanmean(logs[:, qc], axis=1, keepdims=True)
    for code in np.unique(batch):
        logs[:, batch == code] -= np.nanmean(logs[:, qc & (batch == code)], axis=1, keepdims=True)
    apart = np.bincount(batch[qc]).min() >= LEAST_QCS
    parts = [batch == code for code in np.unique(batch)] if apart else [np.ones(len(qc), bool)]
    error = np.zeros((2, *logs.shape))
    with config_context(skip_parameter_validation=True, assume_finite=True):
        for part in parts:
            error[:, :, part] = _errors(np.nan_to_num(logs[:, part]), qc[part], time[part])
    return dict(zip(("own scale", "QCs' scale"), np.exp(logs - error + level), strict=True))


def _errors(logs: Floats, qc: Flags, time: Floats) -> Floats:
    rng = np.random.RandomState(0)
    # A predictor must correlate with the feature both in the QCs and in the samples.
    places = [
        rankdata(-np.abs(np.nan_to_num(np.corrcoef(rankdata(logs[:, of], axis=1)))), axis=1)
        for of in (qc, ~qc)
    ]
    worse = np.maximum(*places) + np.diag(np.full(len(logs), np.inf))
    scaled = [_standardised(logs, ~qc), _standardised(logs, qc)]
    found = np.zeros((2, *logs.shape))
    for row, values in enumerate(logs):
        others = np.argsort(worse[row], kind="stable")[:PREDICTORS]
        inputs = np.array([np.vstack([x[others], time]).T for x in scaled], np.float32, order="C")
        training, everything = inputs[1, qc], inputs.reshape(-1, PREDICTORS + 1)
        for _ in range(TREES):
            drawn = np.bincount(rng.randint(qc.sum(), size=qc.sum()), minlength=qc.sum())
            tree = DecisionTreeRegressor(max_features="sqrt", min_samples_split=5, random_state=rng)
            tree.fit(training, values[qc], sample_weight=drawn * 1.0, check_input=False)
            found[:, row] += tree.predict(everything, check_input=False).reshape(2, -1) / TREES
    return found


def _standardised(logs: Floats, by: Flags) -> Floats:
    centred = logs - logs[:, by].mean(axis=1, keepdims=True)
    return centred / (logs[:, by].std(axis=1, keepdims=True) + 1e-12)
