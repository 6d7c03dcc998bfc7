"""Flags that say whether a real peak is of use: is it in the blanks, and steady in the QCs?"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.spec import AssaySpec
from isopair.settings.common import Blanks
from isopair.sheet.injection import Injection
from isopair.signal.robust import Strongest, row_mean, row_sd
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FLAGS

MIN_QCS = 3


def flag_features(
    measurements: Measurements,
    injections: Sequence[Injection],
    runs: pl.DataFrame,
    chosen: Blanks,
    assay: AssaySpec,
) -> pl.DataFrame:
    kind = np.array([injection.type for injection in injections])
    kind[~np.isin(np.arange(len(kind)), runs.filter(status="ok")["run"].to_numpy())] = ""
    batch = np.array([injection.batch or "" for injection in injections])
    samples = (
        np.isin(kind, ("sample", "qc"))
        if np.isin(kind, ("sample", "qc")).any()
        else kind == "standard"
    )
    parts = []
    for block in measurements.blocks():
        area, detected = measurements.matrices(block, "area", "detected")
        # In MRM, what is not `detected` was rejected; it still shows how much a blank holds.
        accepted = np.where(detected == 1, area, np.nan) if assay.targeted else area
        blank = row_mean(area[:, kind == "blank"])
        level = sample_level(area[:, samples]) if samples.any() else np.zeros(len(area))
        with np.errstate(divide="ignore", invalid="ignore"):
            flags = {
                "in_blank": (blank > 0) & (level < chosen.min_ratio * blank),
                "blank_ratio": level / blank,
                "qc_cv": pooled_cv(accepted[:, kind == "qc"], batch[kind == "qc"]),
            }
        parts.append(pl.DataFrame(flags))
    return FLAGS.concat(parts)


def sample_level(area: Floats) -> Floats:
    """The median of the highest quarter, so that one group's compound is not lost to the rest."""
    return Strongest(area, max(area.shape[1] // 4, 1)).median(area)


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
