"""The score of a cluster's model: its misfit, plus a price for each component.

The misfit is -2 log likelihood with each run's own noise, and with residuals that may carry over
from one point to the next. So a ripple of the spray, which is smooth and differs between runs,
gains little from more components, while a shoulder or a shape that changes with the sample gains
much.

Where even lone peaks depart from the model's shape, two components can tile one peak. The study's
*distrust*, from 0 up, then makes close components dearer and small ones suspect.
"""

import numpy as np

from isopair.arrays import Floats
from isopair.kernels import kernel
from isopair.signal.clusters.model import Model
from isopair.signal.clusters.profile import TIME, height_at, width_of
from isopair.signal.clusters.traces import Traces

# A residual carries over to the next point by this share at most. A guess.
MOST_CARRIED = 0.7
# A run's noise is drawn towards this variance, as if so many more points had it. Guesses.
PRIOR_VARIANCE = 0.5
PRIOR_POINTS = 8.0
# The price of a component. Each run that has it adds so much at one floor, and so much more for
# each tenfold of the signal, since a tall peak shows every flaw of the model's shape. A run with
# only a trace of it adds the last. Fitted to simulated and urine peaks: splitting a single one
# gains 3 to 15 a run, and a pair 15 to 70.
PRICE = 15.0
PRICE_PRESENT = 10.5
PRICE_PER_TENFOLD = 1.0
PRICE_TRACE = 2.0
# A run has a component if its share of the signal there is this part of its greatest. A guess.
PRESENT = 0.25
# Components under so many of their widths apart cannot be told from one peak of changing shape.
# Fitted: the halves of a single peak settle near 0.5.
LEAST_APART = 0.7
# Distrust counts in full under the first distance in widths, and not at all from the second, at
# which two Gaussians have a shoulder unless one is under a fifth of the other.
CLOSE = 0.85
SHOULDERED = 1.1
# A component may be the tail or foot of one within so many widths, if it is under this share of it
# over all runs, and under so many times that share in each. Guesses.
TAIL_WIDTHS = 6.0
TAIL_SHARE = 0.06
TAIL_SCATTER = 2.5


@kernel
def misfit(traces: Traces, left: Floats, ends: Floats) -> tuple[float, float]:
    """The misfit of these residuals, and their variance.

    Each stretch of time, up to one of the `ends`, has a noise of its own in each run. So a bad fit
    in one place does not hide a gain in another. The last end is infinity.
    """
    starts, t, y, _, _ = traces
    together = squares = present = total = 0.0
    for i in range(1, len(left)):
        together, squares = together + left[i] * left[i - 1], squares + left[i] ** 2
        present += y[i] > 0
    carried = min(max(together / (squares + 1e-30), 0.0), MOST_CARRIED)
    for run in range(len(starts) - 1):
        i = starts[run] + 1
        for end in ends:
            fresh, points = PRIOR_POINTS * PRIOR_VARIANCE, PRIOR_POINTS
            while i < starts[run + 1] and t[i] < end:
                fresh, points = fresh + (left[i] - carried * left[i - 1]) ** 2, points + (y[i] > 0)
                i += 1
            total += points * np.log(fresh / points)
    return total, (squares + PRIOR_POINTS * PRIOR_VARIANCE) / (present + PRIOR_POINTS)


@kernel
def price(model: Model, distrust: float) -> float:
    components, values = model
    total, levels = 0.0, np.empty(len(values))
    for k in range(len(components)):
        # In each run, a floor and all that the components give at this one's apex.
        levels[:], closeness, greatest = 1.0, 0.0, 0.0
        for j in range(len(components)):
            form = height_at(components, j, components[k, TIME])
            for run in range(len(values)):
                levels[run] += form * values[run, 2 * j]
            if j != k and total_height(model, j) > total_height(model, k):
                width = 0.5 * (width_of(components, k) + width_of(components, j))
                apart = _distance(components, k, j) / width
                closeness = max(closeness, min((SHOULDERED - apart) / (SHOULDERED - CLOSE), 1.0))
        for run in range(len(values)):
            greatest = max(greatest, values[run, 2 * k] / levels[run])
        total += PRICE
        for run in range(len(values)):
            if values[run, 2 * k] > PRESENT * greatest * levels[run]:
                present = PRICE_PRESENT + PRICE_PER_TENFOLD * np.log10(levels[run])
                total += present * (1 + closeness * distrust)
            else:
                total += PRICE_TRACE * min(values[run, 2 * k], 1.0)
    return total


@kernel
def total_height(model: Model, k: int) -> float:
    total = 0.0
    for run in range(len(model.runs)):
        total += model.runs[run, 2 * k]
    return total


@kernel
def _distance(components: Floats, k: int, j: int) -> float:
    return abs(components[k, TIME] - components[j, TIME])


@kernel
def too_close(components: Floats, k: int, j: int) -> bool:
    narrower = min(width_of(components, k), width_of(components, j))
    return _distance(components, k, j) < LEAST_APART * narrower


@kernel
def is_tail(model: Model, k: int, j: int, distrust: float) -> bool:
    """Whether component `k` is so small beside `j` that it may be its tail or foot."""
    (components, values), share = model, TAIL_SHARE * (1 + distrust)
    tail = _distance(components, k, j) < TAIL_WIDTHS * width_of(components, j)
    for run in range(len(values)):
        tail &= values[run, 2 * k] < TAIL_SCATTER * share * values[run, 2 * j] + 1
    return tail and total_height(model, k) < share * total_height(model, j)


@kernel
def doubts(model: Model, distrust: float) -> int:
    """How many pairs of components may well be one peak."""
    components, count = model.components, 0
    for k in range(len(components)):
        for j in range(k):
            tail = is_tail(model, k, j, distrust) or is_tail(model, j, k, distrust)
            count += tail or too_close(components, k, j)
    return count
