"""The share of the good features that noise and background give by chance, from good decoys."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from isopair.assays.diagnostics import Note
from isopair.assays.lcms.score.decoys import Decoys
from isopair.assays.lcms.score.tables import FALSE_SHARE

# The SDs on each side of a 95% interval. From theory.
Z = 1.96
# A share this high is a warning, if its interval lies above the second. Guesses.
HIGH_SHARE = 0.1
SURELY_OVER = 0.02


def estimate_false_share(decoys: Decoys, scored: pl.DataFrame, good: int) -> pl.DataFrame:
    """The `FALSE_SHARE` among so many `good` features, from the `FEATURES` of the decoys.

    It is the number of good decoys, scaled up to the whole m/z axis, over `good`. The interval is
    Poisson's, widened if decoys crowd into few bands of m/z, as those of one background ion do.
    """
    if not good or not decoys.runs:
        return FALSE_SHARE.empty()
    bands = decoys.sample.band(scored.filter("good")["mz"].to_numpy())
    counts = (bands[:, None] == decoys.bands).sum(axis=0)
    # Neighbouring bands are compared, since noise also changes smoothly along the axis.
    variance = (np.diff(counts) ** 2).sum() / 2
    clump = max(variance / max(len(bands), 1), 1.0)
    limits = clump * np.array(poisson_interval(len(bands) / clump))
    share, low, high = np.minimum(np.array([len(bands), *limits]) * decoys.sample.stride / good, 1)
    sizes = {"decoys": len(bands), "stride": decoys.sample.stride, "runs": len(decoys.runs)}
    row = {"good": good, **sizes, "share": share, "low": low, "high": high}
    return FALSE_SHARE.conform(pl.DataFrame([row]))


def poisson_interval(count: float) -> tuple[float, float]:
    """Byar's approximation to the exact 95% interval for the mean of a Poisson count."""

    def limit(n: float, z: float) -> float:
        return n * (1 - 1 / (9 * n) + z / (3 * n**0.5)) ** 3 if n else 0.0

    return max(limit(count, -Z), 0.0), limit(count + 1, Z)


def on_false_share(estimate: pl.DataFrame, good: int) -> Iterator[Note]:
    """What the user is told of a `FALSE_SHARE`."""
    if good and estimate.is_empty():
        yield False, "The runs are too short to estimate how many good features are noise."
    for share, low, high in estimate.select("share", "low", "high").rows():
        amount = f"about {_percent(share)}" if share else f"under {_percent(high)}"
        interval = f"95% interval {_percent(low)} to {_percent(high)}" if share else "95% limit"
        text = f"By decoys, {amount} of the good features are noise or ripples ({interval})."
        if share >= HIGH_SHARE and low > SURELY_OVER:
            yield True, f"{text} Raise `quality.threshold`, or review the weak features."
        else:
            yield False, f"{text} Artefacts of real ions are not counted."


def _percent(share: float) -> str:
    return f"{share:.1%}" if share < 0.0995 else f"{share:.0%}"
