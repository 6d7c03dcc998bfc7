"""Dropping the groups of apexes that chance explains: those with as many apexes all around them."""

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints, Records, as_records, record
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.kernels import kernel

# A group without a strong apex needs two runs, and this share of them all. A guess.
RECURRENCE = 0.02
# Apexes are counted over so many peak widths on either side, if they have this share of the
# feature's prominence. Guesses.
CHANCE_WIDTHS = 10.0
RIVAL_SHARE = 0.5
# They may explain this share of a feature's support. A guess.
MOST_CROWDING = 0.3

# The apexes `low:high` that are at least `least` prominent, but for those from `start` to `end`.
SEARCH = record(low=np.int64, high=np.int64, least=np.float64, start=np.float64, end=np.float64)


def above_chance(
    features: pl.DataFrame, apexes: pl.DataFrame, runs: int, instrument: Instrument
) -> pl.DataFrame:
    """The features that recur beyond chance, or have an apex `clear` of the noise.

    They gain `crowding`: the apexes that their surroundings lead one to expect within a peak width
    of them, as a share of their `support`. `apexes` are sorted by mass and time.
    """
    recurs = pl.col("support") >= max(min(2, runs), RECURRENCE * runs)
    features = features.filter(pl.col("strong") | recurs)
    rt, mass = features["rt"].to_numpy(), features["mass"].to_numpy()
    width = (features["left_half"] + features["right_half"]).to_numpy()
    first, last = (
        np.clip(rt + side * CHANCE_WIDTHS * width, instrument.rt_start, instrument.rt_end)
        for side in (-1, 1)
    )
    # Mass and time in one number that sorts as the two do.
    times, scale = apexes["rt"].to_numpy().astype(float), 4 * (instrument.rt_end + 1)
    keys = apexes["mass"].to_numpy() * scale + times
    low, high = np.searchsorted(keys, mass * scale + np.stack([first, last]))
    least = RIVAL_SHARE * features["prominence"].to_numpy()
    searches = {"low": low, "high": high, "least": least, "start": rt - width, "end": rt + width}
    prominence = apexes["prominence"].to_numpy().astype(float)
    rivals = _count_rivals(times, prominence, as_records(SEARCH, searches))
    expected = rivals * 2 * width / np.maximum(last - first - 2 * width, 2 * width)
    features = features.with_columns(crowding=expected / features["support"].to_numpy())
    return features.filter((pl.col("crowding") <= MOST_CROWDING) | pl.col("clear"))


@kernel
def _count_rivals(rt: Floats, prominence: Floats, searches: Records) -> Ints:
    counts = np.zeros(len(searches), np.int64)
    for k in range(len(searches)):
        search = searches[k]
        for apex in range(search.low, search.high):
            outside = not search.start <= rt[apex] <= search.end
            counts[k] += outside and prominence[apex] >= search.least
    return counts
