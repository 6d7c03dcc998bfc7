"""How one run's mass scale moves in time: straight segments, with steps between them."""

from typing import NamedTuple

import numpy as np

from isopair.arrays import Floats
from isopair.chem.masses import PPM
from isopair.prose import listed

# A description names so many changes, of those that reach this share of the largest. Display
# choices.
CHANGES_NAMED = 3
NAMED_SHARE = 0.4


class DriftCurve(NamedTuple):
    """Two knots for each segment: at its first scan and at its last."""

    rt: Floats
    """In the run's own time, in s."""
    ppm: Floats
    """Recorded minus corrected m/z."""

    def factor(self, times: Floats) -> Floats:
        """Recorded over corrected m/z."""
        return 1 + PPM * np.interp(times, self.rt, self.ppm)

    def describe(self) -> str:
        """What the masses do: "step by +15 ppm at 140 s"."""
        changes = np.diff(self.ppm)
        # A slope that was fitted in several pieces is one change.
        steps = np.arange(len(changes)) % 2 == 1
        steps &= abs(changes) >= NAMED_SHARE * np.ptp(self.ppm)
        texts = [
            f"step by {changes[k]:+.0f} ppm at {self.rt[k + 1]:.0f} s"
            for k in np.flatnonzero(steps)
        ]
        rest = np.cumsum([0, *np.where(steps, 0, changes)])
        if np.ptp(rest) >= NAMED_SHARE * np.ptp(self.ppm):
            first, last = sorted((rest.argmin(), rest.argmax()))
            span = f"between {self.rt[first]:.0f} and {self.rt[last]:.0f} s"
            texts.insert(0, f"drift by {rest[last] - rest[first]:+.0f} ppm {span}")
        return listed(texts, CHANGES_NAMED, " and ")


def stored_curve(rt: list[float] | None, ppm: list[float] | None) -> DriftCurve | None:
    """From two cells of a table, which are null for a run without such drift."""
    return None if rt is None else DriftCurve(np.array(rt), np.array(ppm))
