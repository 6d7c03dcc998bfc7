"""`reliable`: whether a feature is measured well enough to test.

The criteria are those of Broadhurst et al., "Guidelines and considerations for the use of system
suitability and quality control samples in mass spectrometry assays applied in untargeted clinical
metabolomic studies", and the correlation with dilution of Lewis et al., "Development and
application of ultra-performance liquid chromatography-TOF MS for precision large scale urinary
metabolic phenotyping".
"""

import numpy as np
import polars as pl

from isopair.analysis.notes import Notes
from isopair.analysis.sequence import DILUTED, Sequenced
from isopair.arrays import Flags, Floats
from isopair.prose import counted, listed
from isopair.settings.analysis import Qc
from isopair.signal.robust import row_correlation, row_mean, row_sd
from isopair.storage.corrections import RELIABILITY

# The fewest values that give an SD, or a share. A guess.
MIN_VALUES = 3
# A dilution series needs so many injections in a batch, and must span this ratio. Guesses.
MIN_DILUTIONS = 3
MIN_SPAN = 3
# Each criterion: its column, its setting, whether that is an upper limit, and its name.
CRITERIA = (
    ("qc_cv_corrected", "max_cv", True, "QC CV"),
    ("d_ratio", "max_d_ratio", True, "D-ratio"),
    ("detection_rate", "min_detection_rate", False, "detection rate"),
    ("dilution_r", "min_dilution_r", False, "dilution series"),
)


def sd(values: Floats) -> Floats:
    enough = np.count_nonzero(~np.isnan(values), axis=1) >= MIN_VALUES
    return np.where(enough, row_sd(values), np.nan)


def area_cv(area: Floats) -> Floats:
    mean = row_mean(area)
    return sd(area) / np.where(mean > 0, mean, np.nan)


def figures(
    area: Floats, detected: Flags, corrected: Floats, qcs: Floats, sequence: Sequenced
) -> dict[str, Floats | Flags]:
    """What features are judged by. `qcs` are the QCs' areas, each corrected without its own."""
    spread = sd(corrected[:, sequence.runs("sample")])
    with np.errstate(divide="ignore", invalid="ignore"):
        d_ratio = sd(qcs) / spread
    return {
        "qc_cv_corrected": area_cv(qcs),
        "d_ratio": d_ratio,
        "detection_rate": _detection_rate(detected, sequence),
        "dilution_r": _dilution_r(area, sequence),
        "has_qcs": np.full(len(area), len(sequence.runs("qc")) >= MIN_VALUES),
    }


def _detection_rate(detected: Flags, sequence: Sequenced) -> Floats:
    """In the QCs. Without them, in the group that shows it most, since others may truly lack it."""
    qcs, samples = sequence.runs("qc"), sequence.runs("sample")
    if len(qcs) >= MIN_VALUES:
        return detected[:, qcs].mean(axis=1)
    members = (column == 1 for factor in sequence.groupings() for column in factor.indicators.T)
    groups = [samples[member] for member in members if member.sum() > 1]
    everything = next((r for r in (samples, qcs, sequence.runs("standard")) if len(r)), samples)
    return np.fmax.reduce([row_mean(detected[:, runs] * 1.0) for runs in (everything, *groups)])


def _dilution_r(area: Floats, sequence: Sequenced) -> Floats:
    """Pearson's r of raw areas with the pool's concentration, averaged over the batches."""
    diluted, qcs = sequence.runs(DILUTED), sequence.runs("qc")
    found = []
    for code in np.unique(sequence.batch[diluted]):
        series = diluted[sequence.batch[diluted] == code]
        # The nearest full-strength QCs are the series' top. All would outweigh it with their drift.
        full = qcs[sequence.batch[qcs] == code]
        apart = np.abs(sequence.time[full, None] - sequence.time[series]).min(axis=1)
        runs = np.concatenate([series, full[np.argsort(apart, kind="stable")[:MIN_DILUTIONS]]])
        strength = sequence.strength[runs]
        known = strength[~np.isnan(strength)]
        if (
            len(series) > 1
            and len(known) >= MIN_DILUTIONS
            and known.max() >= MIN_SPAN * known.min()
        ):
            found.append(row_correlation(area[:, runs], strength[None]))
    return row_mean(np.array(found).T) if found else np.full(len(area), np.nan)


def judge(found: pl.DataFrame, settings: Qc) -> pl.DataFrame:
    """`RELIABILITY`, from the `figures`. A criterion that the study cannot test is passed over."""
    failures, tested = [], []
    for column, setting, upper, name in CRITERIA:
        value, limit = pl.col(column).fill_nan(None), getattr(settings, setting)
        fails = value > limit if upper else value < limit
        if column == "qc_cv_corrected":
            # With QCs, no CV means that they do not hold the feature.
            fails = fails.fill_null(pl.col("has_qcs"))
        elif column == "detection_rate":
            fails = fails.fill_null(True)
        failures.append(pl.when(fails).then(pl.lit(name)))
        tested.append(pl.when(fails | value.is_not_null()).then(pl.lit(name)))
    why = pl.concat_str(failures, separator="; ", ignore_nulls=True)
    return RELIABILITY.conform(
        found.with_columns(
            reliable=why == "",
            unreliable_by=why.replace("", None),
            judged_by=pl.concat_str(tested, separator="; ", ignore_nulls=True),
        )
    )


def tell(judged: pl.DataFrame, notes: Notes, prefix: str = "") -> None:
    """A note on the features of table.tsv: how many are reliable, and what the others fail."""
    if judged.is_empty():
        return
    text = f"{prefix}Reliable: {judged['reliable'].sum():,} of {counted(len(judged), 'feature')}"
    counts = {
        name: judged["unreliable_by"].str.contains(name, literal=True).sum()
        for *_, name in CRITERIA
    }
    if failed := [f"{name} {count:,}" for name, count in counts.items() if count]:
        text += f" (failed: {listed(failed)})"
    if not judged["judged_by"].str.contains("QC CV").any():
        why = f"with fewer than {MIN_VALUES} QCs, their precision is unknown"
        notes.say(f"{text}, by their detection rate alone: {why}.")
    elif judged["reliable"].any():
        notes.say(f"{text}.")
    else:
        notes.warn(f"{text}. The limits are the settings under `qc`.")
