"""Flags that say whether a real peak is of use: is it in the blanks, and steady in the QCs?"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.analysis.selection import accepted
from isopair.analysis.sequence import usable_types
from isopair.arrays import Floats
from isopair.assays.spec import AssaySpec
from isopair.settings.analysis import Blanks
from isopair.sheet.injection import Injection
from isopair.signal.robust import Strongest, row_mean, row_sd
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FLAGS

# The fewest QCs that give a CV. A guess.
MIN_QCS = 3
# A feature's level in the samples is taken from its highest areas, one in this many. A guess.
HIGHEST_ONE_IN = 4


def flag_features(
    measurements: Measurements,
    injections: Sequence[Injection],
    runs: pl.DataFrame,
    settings: Blanks,
    assay: AssaySpec,
) -> pl.DataFrame:
    """Compare each feature's areas in the samples with those in the blanks, and among the QCs.

    Takes `area` and `detected` of the measurements, and `status` of the runs; only runs that are
    "ok" count. Gives `FLAGS`, a row for each feature: `blank_ratio`, its `sample_level` over the
    blanks' mean area; `in_blank`, whether that is below `min_ratio`; and `qc_cv`, a fraction.
    """
    kind = usable_types(injections, runs)
    batch = np.array([injection.batch or "" for injection in injections])
    samples = np.isin(kind, ("sample", "qc"))
    if not samples.any():
        samples = kind == "standard"
    parts = []
    for block in measurements.blocks():
        area, detected = measurements.matrices(block, "area", "detected")
        qcs = accepted(area, detected, assay)[:, kind == "qc"]
        # A peak that MRM rejected still shows how much a blank holds.
        blank = row_mean(area[:, kind == "blank"])
        level = sample_level(area[:, samples]) if samples.any() else np.zeros(len(area))
        with np.errstate(divide="ignore", invalid="ignore"):
            flags = {
                "in_blank": (blank > 0) & (level < settings.min_ratio * blank),
                "blank_ratio": level / blank,
                "qc_cv": pooled_cv(qcs, batch[kind == "qc"]),
            }
        parts.append(pl.DataFrame(flags))
    return FLAGS.concat(parts)


def sample_level(area: Floats) -> Floats:
    """The median of the highest quarter, so that a compound of only one group still counts."""
    return Strongest(area, max(area.shape[1] // HIGHEST_ONE_IN, 1)).median(area)


def pooled_cv(area: Floats, batch: np.ndarray) -> Floats:
    """The coefficient of variation within batches; over all QCs if batches have one each."""
    names, counts = np.unique(batch, return_counts=True)
    groups = [batch == name for name in names[counts > 1]] or [np.ones(len(batch), bool)]
    parts = [area[:, group] for group in groups]
    squares = np.stack([(row_sd(part) / row_mean(part)) ** 2 for part in parts])
    weights = np.stack([np.count_nonzero(~np.isnan(part), axis=1) - 1 for part in parts])
    freedom = np.where(np.isnan(squares), 0, weights).sum(axis=0)
    return np.sqrt(
        np.nansum(squares * weights, axis=0) / np.where(freedom >= MIN_QCS - 1, freedom, np.nan)
    )
