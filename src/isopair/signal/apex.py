"""The apex of a peak whose bounds were drawn by hand."""

import numpy as np
from numpy.typing import ArrayLike

# The former apex is kept if the trace there is at least this share of the tallest point. A guess.
NEAR_TOP = 0.5


def apex_between(t: ArrayLike, y: ArrayLike, start: float, end: float, former: float) -> float:
    """The `former` apex if it is still the peak's; else the time of the tallest point."""
    times, levels = np.asarray(t, float), np.asarray(y, float)
    inside = (times >= start) & (times <= end)
    if not inside.any():
        return (start + end) / 2
    top = levels[inside].max()
    if start <= former <= end and np.interp(former, times, levels) >= NEAR_TOP * top:
        return former
    return float(times[inside][levels[inside].argmax()]) if top > 0 else (start + end) / 2
