"""Which QCs are no repeats of the pool: its dilutions, and the injections that condition a column.

Counted among the others, they would inflate each feature's CV and bend the drift curves.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import polars as pl

from isopair.analysis.drift import logarithm, median
from isopair.analysis.normalise import MIN_FEATURES
from isopair.analysis.notes import Notes
from isopair.analysis.sequence import CONDITIONING, DILUTED, FAILED_LOG, FAILED_TIMES, Sequenced
from isopair.arrays import Floats, Ints
from isopair.prose import listed
from isopair.settings.analysis import Qc
from isopair.sheet.injection import Injection
from isopair.sheet.vocabulary import guess_role, role_of
from isopair.signal.robust import row_correlation, row_median, spread_over
from isopair.storage.blocks import Measurements
from isopair.storage.corrections import QC_ROLES
from isopair.usertables import is_missing, key

# The sheet's columns that may state a role, and those that may state a QC's strength.
ROLE_COLUMNS = ("role", "qcrole", "qctype", "assayrole", "sampletype", "group", "class")
STRENGTH_COLUMN = re.compile(r"(?:qc|pool)?(?:dilution|concentration)(?:factor|level|percent)?")
# The features that give a QC its level. A limit for time.
MOST_FEATURES = 300
# A QC is compared with so many of the ordinary QCs that are nearest in time. A guess.
NEIGHBOURS = 5
# Levels that differ by less than this log ratio are alike. A guess.
ALIKE_LOG = np.log(1.1)
# A QC before the first sample is conditioning if it is this many times as far from the last such
# QC as later QCs are from the next. There must be so many before the first sample. Guesses.
UNSETTLED_TIMES = 2.5
LEAST_LEADING = 3
# Weak QCs are a dilution series, and have not just failed, if so many stand together, their
# levels span this log ratio, and the median feature follows those with this r. Guesses.
LEAST_IN_SERIES = 3
SERIES_SPAN = np.log(2)
SERIES_R = 0.95


def find_roles(
    measurements: Measurements,
    features: pl.DataFrame,
    sequence: Sequenced,
    settings: Qc,
    notes: Notes,
) -> pl.DataFrame:
    """Tell diluted and conditioning QCs by the sheet, by their names, and then by their areas.

    Takes `area` and `detected` of the measurements, and `polarity` and `good` of the features.
    Gives `QC_ROLES`, and a note that names the injections and how each was told.
    """
    injections = sequence.injections
    role = np.array(_stated(sequence), object)
    strength = np.full(len(role), np.nan)
    source = np.where(role != "", "the sheet or their names", "").astype(object)
    signs = features["polarity"].unique().sort() if len(sequence.runs("qc")) else ()
    for sign in signs:
        rows = features["polarity"].eq_missing(sign)
        rows = (good if (good := rows & features["good"]).any() else rows).arg_true().to_numpy()
        area, detected = measurements.of(
            rows[spread_over(len(rows), MOST_FEATURES)], "area", "detected"
        )
        measured = np.asarray(~np.isnan(area).all(axis=0))
        plain = sequence.only(measured & (role == ""))
        qcs = plain.runs("qc")
        logs = logarithm(area[2 * (detected[:, qcs] == 1).sum(axis=1) > len(qcs)])
        logs -= row_median(logs[:, qcs])[:, None]
        level = row_median(logs.T)
        heading, cells = _strengths(injections, qcs)
        found = [(_by_strength(plain, cells, level), DILUTED, f"the sheet's {heading!r}")]
        failed = qcs[:0]
        if settings.recognise and len(logs) >= MIN_FEATURES:
            plain = _without(plain, found[0][0])
            weak, failed = _off_level(plain, level, logs)
            unsettled = _unsettled(_without(plain, weak), logs)
            found += [(weak, DILUTED, ""), (unsettled, CONDITIONING, "")]
        for runs, name, told_by in found:
            role[runs], source[runs] = name, told_by
        pool = np.union1d(qcs[role[qcs] == ""], np.flatnonzero(measured & (role == DILUTED)))
        pool = np.setdiff1d(pool, failed)
        strength[pool] = _relative([cells[run] for run in pool], level[pool], len(logs))
    _tell(sequence, role, source, notes)
    rows_of_runs = {"run": range(len(role)), "role": [name or None for name in role]}
    return QC_ROLES.conform(pl.DataFrame(rows_of_runs | {"strength": strength}))


def _without(sequence: Sequenced, runs: Ints) -> Sequenced:
    kind = sequence.kind.copy()
    kind[runs] = ""
    return replace(sequence, kind=kind)


def _stated(sequence: Sequenced) -> list[str]:
    """Each run's role by the sheet's words. A word in the name of every QC tells none apart."""
    injections, qcs = sequence.injections, sequence.runs("qc")
    named = {run: guess_role(injections[run].sample) for run in qcs}
    if all(named.values()):
        named = {}
    roles = [""] * len(injections)
    for run in sequence.runs("qc", "standard"):
        cells = (
            c for name, c in injections[run].factors.items() if c and key(name) in ROLE_COLUMNS
        )
        roles[run] = next(filter(None, map(role_of, cells)), None) or named.get(run) or ""
    return roles


def _strengths(injections: Sequence[Injection], qcs: Ints) -> tuple[str, list[str]]:
    """The column of dilutions, and each run's cell in it."""
    headings = [name for name in injections[0].factors if STRENGTH_COLUMN.fullmatch(key(name))]
    filled = [name for name in headings if any(injections[run].factors.get(name) for run in qcs)]
    heading = next(iter(filled or headings), "")
    cells = (one.factors.get(heading) or "" for one in injections)
    return heading, ["" if is_missing(cell) else cell.strip() for cell in cells]


def _number(cell: str) -> float:
    """`4`, `4x`, `25%`, `1:4` or `1 in 4`. Whether more means stronger is left to the areas."""
    numbers = [float(n) for n in re.findall(r"\d*\.?\d+", cell.replace(",", "."))]
    return numbers[-1] if 0 < len(numbers) <= 2 and numbers[-1] > 0 else np.nan


def _among_samples(sequence: Sequenced) -> Ints:
    """The QCs that were injected next to a sample; all of them, if that leaves fewer than three."""
    runs, qcs = sequence.runs("sample", "qc"), sequence.runs("qc")
    if np.isnan(sequence.time[runs]).any():
        return qcs
    sample = np.pad(sequence.kind[runs] == "sample", 1)
    beside = runs[~sample[1:-1] & (sample[:-2] | sample[2:])]
    return beside if len(beside) > 2 else qcs


def _by_strength(sequence: Sequenced, cells: list[str], level: Floats) -> Ints:
    """The QCs whose cell differs from the usual one of those among the samples."""
    qcs = sequence.runs("qc")
    values = {run: cells[run] if np.isnan(n := _number(cells[run])) else str(n) for run in qcs}
    if len(set(values.values())) < 2:
        return qcs[:0]
    levels = {
        value: row_median(level[None, [run for run in qcs if values[run] == value]])[0]
        for value in set(values.values())
    }
    counts = Counter(values[run] for run in _among_samples(sequence))
    usual = max(sorted(counts), key=lambda value: (counts[value], levels[value]))
    # An empty cell may mean the same as `1` or `100%`.
    same = {
        value
        for value in levels
        if value == usual
        or ("" in (value, usual) and abs(levels[value] - levels[usual]) < ALIKE_LOG)
    }
    return qcs[[values[run] not in same for run in qcs]]


def _off_level(sequence: Sequenced, level: Floats, logs: Floats) -> tuple[Ints, Ints]:
    """QCs far weaker than the ordinary ones near them, with the other steps of their series.

    Also those of them that make no series, and so may not judge the features.
    """
    qcs, ordinary = sequence.runs("qc"), _among_samples(sequence)
    time = np.nan_to_num(sequence.time)
    departure = np.full(len(level), np.nan)
    for run in qcs:
        near = ordinary[sequence.batch[ordinary] == sequence.batch[run]]
        if not np.isnan(sequence.time[run]):
            near = near[np.argsort(np.abs(time[near] - time[run]), kind="stable")[:NEIGHBOURS]]
        # Of only two, there is no telling which is the odd one.
        if len(np.union1d(near, [run])) > 2:
            departure[run] = level[run] - row_median(level[None, near])[0]
    # The departure of a QC that is its own median says nothing of their scatter.
    sizes = np.abs(departure[ordinary])
    limit = FAILED_TIMES * np.nan_to_num(row_median(sizes[None, sizes > 0])[0])
    weak = departure < -max(limit, FAILED_LOG)
    runs, in_series = sequence.runs("sample", "qc"), np.zeros(len(weak), bool)
    for _, together in groupby(runs, lambda run: (sequence.batch[run], sequence.kind[run])):
        series = np.array(list(together))
        if weak[series].sum() > 1:
            weak[series] |= np.abs(departure[series]) > max(limit, ALIKE_LOG)
            steps = series[weak[series]]
            if len(steps) >= LEAST_IN_SERIES and np.ptp(level[steps]) > SERIES_SPAN:
                in_series[series] = (
                    median(row_correlation(logs[:, steps], level[None, steps])) > SERIES_R
                )
    return np.flatnonzero(weak), np.flatnonzero(weak & ~in_series)


def _unsettled(sequence: Sequenced, logs: Floats) -> Ints:
    """The first QCs of a batch, up to the last that is unlike the one before the first sample."""
    found: list[int] = []
    runs = sequence.runs("sample", "qc")
    if np.isnan(sequence.time[runs]).any():
        return runs[:0]
    for code in np.unique(sequence.batch[runs]):
        batch = runs[sequence.batch[runs] == code]
        is_qc = sequence.kind[batch] == "qc"
        leading, qcs = int(is_qc.argmin()), batch[is_qc]
        if leading < LEAST_LEADING or len(qcs) < leading + 2:
            continue
        steps = row_median(np.abs(np.diff(logs[:, qcs[leading - 1 :]])).T)
        distance = row_median(np.abs(logs[:, qcs[:leading]] - logs[:, [qcs[leading - 1]]]).T)
        far = distance > max(UNSETTLED_TIMES * row_median(steps[None])[0], ALIKE_LOG)
        # One that follows a settled QC has failed, which the correction will find.
        found.extend(qcs[: far.argmin()])
    return np.array(found, np.int64)


def _relative(cells: list[str], level: Floats, features: int) -> Floats:
    """Concentrations in any unit: the sheet's if it gives them all, or else as measured."""
    numbers = np.array([_number(cell) for cell in cells])
    seen = ~np.isnan(level)
    if np.isnan(numbers).any() or len(set(numbers[seen])) < 2:
        return np.exp(level) if features >= MIN_FEATURES else np.full(len(level), np.nan)
    rises = np.cov(np.log(numbers[seen]), level[seen])[0, 1] > 0
    return numbers if rises else 1 / numbers


def _tell(sequence: Sequenced, role: np.ndarray, source: np.ndarray, notes: Notes) -> None:
    for name, told_by in sorted(set(zip(role[role != ""], source[role != ""], strict=True))):
        names = listed(sorted(sequence.names(np.flatnonzero((role == name) & (source == told_by)))))
        left_out = "They count in no QC CV, blank ratio or correction"
        if told_by:
            notes.say(f"{name.title()} QCs, by {told_by}: {names}. {left_out}.")
            continue
        what = {
            DILUTED: "diluted (or failed) QCs, as their signal is far from the other QCs'",
            CONDITIONING: "conditioning QCs, as they come first and are unlike the later ones",
        }
        fix = "To count them, set `qc.recognise: false`."
        notes.warn(f"Taken for {what[name]}: {names}. {left_out}. {fix}")
