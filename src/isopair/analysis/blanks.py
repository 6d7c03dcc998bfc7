"""Flags that say whether a real peak is of use: is it in the blanks, and steady in the QCs?"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.analysis.notes import Notes
from isopair.analysis.selection import accepted
from isopair.analysis.sequence import usable_types
from isopair.arrays import Flags, Floats
from isopair.assays.spec import AssaySpec
from isopair.prose import counted, listed
from isopair.settings.analysis import Blanks
from isopair.sheet.injection import Injection, known_order
from isopair.signal.robust import Strongest, row_mean, row_sd
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FLAGS

# The fewest QCs that give a CV. A guess.
MIN_QCS = 3
# A feature's level in the samples is taken from its highest areas, one in this many. A guess.
HIGHEST_ONE_IN = 4
# A blank's peak is carry-over if a standard's is this many times larger and the other blanks' are
# this many times smaller. With no other blank to ask, the standard's must be the second figure
# larger. Guesses.
STANDS_OUT = 3
STANDS_OUT_ALONE = 10
# One blank is named if it alone puts so many features in the blank. A guess.
MANY_FEATURES = 10


def flag_features(
    measurements: Measurements,
    injections: Sequence[Injection],
    runs: pl.DataFrame,
    settings: Blanks,
    assay: AssaySpec,
    acquired: Sequence[str | None] = (),
    notes: Notes | None = None,
) -> pl.DataFrame:
    """Compare each feature's areas in the samples with those in the blanks, and among the QCs.

    Takes `area` and `detected` of the measurements, and `status` of the runs, with their
    `QC_ROLES`; only runs that are "ok" count. Gives `FLAGS`, a row for each feature:
    `blank_ratio`, its `sample_level` over the blanks' mean area; `in_blank`, whether that is below
    `min_ratio`; and `qc_cv`, a fraction. Carry-over from a standard puts no feature in the blank.
    """
    kind = usable_types(injections, runs)
    batch = np.array([injection.batch or "" for injection in injections])
    samples, standards = np.isin(kind, ("sample", "qc")), kind == "standard"
    if not samples.any():
        samples, standards = standards, np.zeros(len(kind), bool)
    blanks = np.flatnonzero(kind == "blank")
    follows = _after_standards(injections, kind, acquired or [None] * len(kind))
    parts, (spared, alone) = [], np.zeros((2, len(blanks)), np.int64)
    for block in measurements.blocks():
        area, detected = measurements.matrices(block, "area", "detected")
        qcs = accepted(area, detected, assay)[:, kind == "qc"]
        # A table's zero is a peak that was missed, which `detection_rate` counts, and no area.
        qcs = qcs if assay.reads_raw else np.where(qcs > 0, qcs, np.nan)
        level = sample_level(area[:, samples]) if samples.any() else np.zeros(len(area))
        # A peak that MRM rejected still shows how much a blank holds.
        held, has_peak = area[:, blanks], detected[:, blanks] == 1
        # In another tool's table, a gap in a blank means that it has no peak.
        held = held if assay.reads_raw else np.nan_to_num(held)
        if standards.any() and len(blanks):
            carried = has_peak & _carried_over(held, area[:, standards], follows)
            carried &= _flagged(level, row_mean(held), settings)[:, None]
            held = np.where(carried, np.nan, held)
            spared += carried[~_flagged(level, row_mean(held), settings)].sum(axis=0)
        blank = row_mean(held)
        in_blank = _flagged(level, blank, settings)
        if len(blanks) > 1:
            alone += (has_peak & _sole_cause(held, level, settings))[in_blank].sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            flags = {
                "in_blank": in_blank,
                "blank_ratio": level / blank,
                "qc_cv": pooled_cv(qcs, batch[kind == "qc"]),
            }
        parts.append(pl.DataFrame(flags))
    if notes:
        _tell([injections[run].sample for run in blanks.tolist()], spared, alone, notes)
    return FLAGS.concat(parts)


def _flagged(level: Floats, blank: Floats, settings: Blanks) -> Flags:
    return (blank > 0) & (level < settings.min_ratio * blank)


def _after_standards(
    injections: Sequence[Injection], kind: np.ndarray, acquired: Sequence[str | None]
) -> Flags | None:
    """For each blank, whether only blanks lie between it and a standard. None without an order."""
    usable = np.flatnonzero(kind != "").tolist()
    time = known_order(injections, acquired, usable)
    if not usable or time[usable[0]] is None:
        return None
    follows, last = np.zeros(len(kind), bool), {}
    for run in sorted(usable, key=lambda run: time[run] or 0):
        if kind[run] != "blank":
            last[injections[run].batch] = kind[run]
        follows[run] = last.get(injections[run].batch) == "standard"
    return follows[kind == "blank"]


def _carried_over(held: Floats, standards: Floats, follows: Flags | None) -> Flags:
    """The areas in the blanks that a standard explains, and that the clean blanks lack."""
    source = np.fmax.reduce(standards, axis=1)[:, None]
    if follows is not None:
        clean = row_mean(held[:, ~follows])[:, None]
    else:
        follows = np.ones(held.shape[1], bool)
        clean = np.fmin.reduce(held, axis=1)[:, None] if len(follows) > 1 else source * np.nan
    confirmed = (source > STANDS_OUT * held) & (held > STANDS_OUT * clean)
    return follows & np.where(np.isnan(clean), source > STANDS_OUT_ALONE * held, confirmed)


def _sole_cause(held: Floats, level: Floats, settings: Blanks) -> Flags:
    """The areas that stand far above all other blanks', which would not flag the feature."""
    second = np.sort(np.nan_to_num(held), axis=1)[:, -2]
    seen_twice = np.count_nonzero(~np.isnan(held), axis=1) > 1
    others_clean = seen_twice & ~_flagged(level, second, settings)
    return (held > STANDS_OUT_ALONE * second[:, None]) & others_clean[:, None]


def _tell(names: list[str], spared: np.ndarray, alone: np.ndarray, notes: Notes) -> None:
    def counts(numbers: np.ndarray, least: int) -> str:
        ranked = sorted(zip(-numbers, names, strict=True))
        return listed(f"{name} ({counted(-n, 'feature')})" for n, name in ranked if -n >= least)

    if found := counts(spared, 1):
        notes.warn(
            f"Carry-over from a standard is in {found}. Those areas are left out of `blank_ratio`, "
            "so the features stay in the table."
        )
    if found := counts(alone, MANY_FEATURES):
        # Where several blanks do so, they are just of different kinds or batches.
        tell = notes.warn if (alone >= MANY_FEATURES).sum() == 1 else notes.say
        tell(
            f"Some features are `in_blank` by one blank alone: {found}. That is right for a blank "
            "of the extraction. If it holds carry-over, take it out of the sheet."
        )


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
