"""How each ion rises and falls across samples, and when it elutes in each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.signal.robust import row_mean, row_median, spread_over
from isopair.storage.blocks import Measurements, blocks

# More samples than this add little to a correlation. A limit for time and memory.
MAX_SAMPLES = 64
# From run to run, each ion's area varies by this share beside those of its compound. A guess.
ION_CV = 0.1
# A correlation needs more samples than this. From theory: Fisher's z costs three degrees of
# freedom, and taking out what all ions share costs one.
MIN_FOR_CORRELATION = 4


@dataclass(frozen=True)
class Profiles:
    """A row for each ion and a column for each sample."""

    amounts: Floats
    """Log areas less what all ions of a sample share, centred and of length one; 0 for none."""
    measured: Flags
    reliability: Floats
    """The share of an ion's variance that is not noise."""
    apexes: Floats
    """In seconds. NaN where the ion was not detected."""

    def compare(self, i: Ints, j: Ints) -> Floats:
        """The correlation of each pair, the samples behind it, and the time from `i` to `j`."""
        found = np.empty((3, len(i)))
        for block in blocks(len(i), self.amounts.shape[1]):
            rows = slice(block.start, block.stop)
            a, b = i[rows], j[rows]
            found[0, rows] = np.einsum("ij,ij->i", self.amounts[a], self.amounts[b])
            found[1, rows] = np.count_nonzero(self.measured[a] & self.measured[b], axis=1)
            found[2, rows] = row_median(self.apexes[b] - self.apexes[a])
        return found


def sample_columns(samples: Sequence[str], channels: pl.DataFrame) -> pl.DataFrame:
    """The `column` of each `run` that is used. A sample's two polarities share one."""
    usable = channels.filter(status="ok")
    # Blanks would make every two ions correlate.
    usable = usable if usable["blank"].all() else usable.filter(~pl.col("blank"))
    keyed = (
        usable.with_columns(sample=pl.Series(samples, dtype=pl.String).gather(usable["run"]))
        .sort("run")
        .with_columns(turn=pl.int_range(pl.len()).over("sample", "polarity"))
        .select("run", "polarity", first=pl.col("run").min().over("sample", "turn"))
    )
    firsts = keyed["first"].unique().sort()
    taken = firsts.gather(spread_over(len(firsts), MAX_SAMPLES))
    return keyed.join(taken.to_frame().with_row_index("column"), on="first").drop("first")


def read_profiles(
    ions: pl.DataFrame, measurements: Measurements, columns: pl.DataFrame
) -> Profiles:
    """For `ions`, which have their `feature` row, `polarity` and `signal`."""
    place = np.full(measurements.features, -1)
    place[ions["feature"].to_numpy()] = np.arange(len(ions))
    positive = (ions["polarity"] == "+").to_numpy().astype(np.int64)
    column_of = np.full((2, measurements.runs), -1)
    channels = (columns["polarity"] > 0).cast(pl.Int64).to_numpy(), columns["run"].to_numpy()
    column_of[channels] = columns["column"].to_numpy()
    cells = (
        measurements.table.filter(pl.col("run").is_in(columns["run"].to_list()))
        .select("feature", "run", "area", rt=pl.when("detected").then("rt"))
        .collect(engine="streaming")
    )
    cells = cells.filter(place[cells["feature"].to_numpy()] >= 0)
    row = place[cells["feature"].to_numpy()]
    column = column_of[positive[row], cells["run"].to_numpy()]
    used = column >= 0
    area, apexes = np.full((2, len(ions), column_of.max(initial=0) + 1), np.nan, np.float32)
    area[row[used], column[used]] = cells["area"].to_numpy()[used]
    apexes[row[used], column[used]] = cells["rt"].to_numpy()[used]
    amounts, reliability = np.zeros(area.shape), np.zeros(len(ions))
    for side in (positive == 0, positive == 1):
        if side.any():
            amounts[side], reliability[side] = _amounts(area[side], ions["signal"].to_numpy()[side])
    return Profiles(amounts, ~np.isnan(area), reliability, apexes)


def _amounts(area: Floats, signal: Floats) -> tuple[Floats, Floats]:
    """The `amounts` and `reliability` of `Profiles`, for the ions of one polarity."""
    # Adding the area of the noise keeps the logarithm of an absent peak finite.
    noise = (np.nan_to_num(area).max(axis=1) / signal)[:, None] + 1e-9
    logs = np.log(area + 2 * noise)
    logs -= row_mean(logs)[:, None]
    # Dilution and the instrument's response move all ions alike, and are no evidence for a pair.
    shared = np.nan_to_num(row_median(logs.T))
    count = np.count_nonzero(~np.isnan(area), axis=1)
    logs = np.nan_to_num(logs)
    logs -= np.outer(logs @ shared / max(shared @ shared, 1e-12), shared) * ~np.isnan(area)
    squares = np.maximum((logs**2).sum(axis=1), 1e-12)
    scatter = ION_CV**2 + np.nan_to_num(row_mean((noise / (area + 2 * noise)) ** 2))
    reliability = np.clip(1 - scatter * np.maximum(count - 2, 1) / squares, 0, 1)
    return logs / np.sqrt(squares)[:, None], reliability
