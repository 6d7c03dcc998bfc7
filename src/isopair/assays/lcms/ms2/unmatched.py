"""What became of each run's DDA or PRM scans, and the likely cause if many have no feature."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from isopair import prose
from isopair.arrays import Flags
from isopair.assays.lcms.ms2.channels import Ms2Study
from isopair.assays.lcms.ms2.dependent import Assignment
from isopair.assays.lcms.ms2.offsets import LEAST_PAIRS, MassOffset
from isopair.assays.lcms.ms2.schemes import PRECURSOR_DA
from isopair.chem.masses import PPM
from isopair.readers.store import read_scans
from isopair.signal.robust import pairs_within, spread_over

# A run is judged if it has so many scans. A guess.
LEAST_SCANS = 10
# Over this share of scans whose precursor is not in the MS1 scans beside them is a fault. A guess.
# In the public Orbitrap and TOF runs that were looked at, there was no such scan.
ABSENT_SHARE = 1 / 3
# So many scans are looked up there, within so many Da or ppm. A limit for time, and guesses.
LOOKED_UP = 200
PRESENT_DA = 0.02
PRESENT_PPM = 50.0
# Real DDA spends many scans on background ions, but under this share of matches is worth a warning.
# A guess.
LEAST_MATCHED = 0.2
# Times are at fault if this share of the precursors are the m/z of a feature. A guess.
SAME_MASSES = 0.7


class Cause(Enum):
    MASSES = (
        "Their listed precursors are not in the MS1 scans, and no constant offset explains that. "
        "The converter may have listed the wrong m/z: convert the files again, without changing "
        "their precursors. Data-independent files must state their isolation windows."
    )
    TIMES = (
        "Their precursors have the masses of features, but at other times, and no steady delay "
        "explains that. Were they recorded with another gradient or column?"
    )
    SAMPLE = (
        "Their precursors are not the masses of features. Are they of another sample, or did the "
        "converter list the wrong m/z?"
    )
    BACKGROUND = (
        "Their precursors are in the MS1 scans but form no peak, so the instrument probably chose "
        "background ions. An exclusion list or a higher threshold would help."
    )
    NO_PEAK = (
        "They lie at features, but the injection's own MS1 scans show no clear peak there. Those "
        "are probably too far apart."
    )
    POLARITY = "The study has no feature of their polarity."
    TARGETS = (
        "None of their targets has a peak. Check the list's masses, polarity and times. An offset "
        "that all masses share can be measured only if several targets are there."
    )


@dataclass(frozen=True)
class Outcome:
    file: str
    scans: int
    matched: int
    targets: dict[float, bool]
    """In PRM, whether each listed precursor has a feature."""
    identification: bool
    offset: MassOffset | None
    delay_s: float | None
    ambiguous: int
    cause: Cause | None

    @property
    def trusted(self) -> bool:
        """The few matches of an identification run that could not be placed are chance."""
        return not (self.identification and self.cause and self.delay_s is None)


def judge(study: Ms2Study, one: Assignment) -> Outcome:
    channel = one.channel
    matched = np.isin(
        channel.members[one.rows], [] if one.found is None else one.found["scan"].to_numpy()
    )
    listed = channel.scans.precursor_mz[channel.members[one.rows]].round(4)
    targets = dict.fromkeys(listed.tolist(), False) | dict.fromkeys(listed[matched].tolist(), True)
    cause = None
    if len(one.rows) >= LEAST_SCANS and channel.run not in study.blanks:
        cause = _cause(study, one, matched | (np.isin(one.rows, one.ambiguous) & _few(one)))
    return Outcome(
        study.names[channel.run],
        len(one.rows),
        int(matched.sum()),
        targets if channel.scheme.targeted else {},
        channel.calibration is None,
        one.offset,
        one.delay_s,
        len(one.ambiguous),
        cause,
    )


def _few(one: Assignment) -> bool:
    """Whether the run has too few precursors to be placed, whatever its gradient."""
    return len(np.unique(one.precursor.round(1))) < 2 * LEAST_PAIRS


def _cause(study: Ms2Study, one: Assignment, matched: Flags) -> Cause | None:
    channel, masses = one.channel, study.masses[one.channel.polarity]
    if channel.polarity not in study.calibration.instruments:
        return Cause.POLARITY
    if channel.scheme.targeted:
        return None if matched.any() else Cause.TARGETS
    if matched.mean() >= 1 - ABSENT_SHARE:
        return None
    scan, _ = pairs_within(
        masses, one.precursor - one.tolerance_da, one.precursor + one.tolerance_da
    )
    elsewhen = np.isin(np.flatnonzero(~matched), scan).mean() >= SAME_MASSES
    # A rounded precursor is near some feature's mass by chance.
    elsewhen &= one.tolerance_da == PRECURSOR_DA
    if channel.calibration is None:
        # Without MS1 scans, a run that could be placed is as good as any with background ions.
        if one.delay_s is not None and matched.mean() >= LEAST_MATCHED:
            return None
        return Cause.TIMES if elsewhen else Cause.SAMPLE
    if _absent_share(study, one, ~matched) * (1 - matched.mean()) > ABSENT_SHARE:
        return Cause.TIMES if elsewhen else Cause.MASSES
    if (_at_features(study, one) & ~matched).mean() > ABSENT_SHARE:
        return Cause.NO_PEAK
    return Cause.BACKGROUND if matched.mean() < LEAST_MATCHED else None


def _at_features(study: Ms2Study, one: Assignment) -> Flags:
    """Whether each scan lies at a good feature's mass, and within a peak width of its time."""
    ions = study.ions.filter("good", polarity=one.channel.polarity).sort("mz")
    mz, rt, width = (ions[name].to_numpy() for name in ("mz", "rt", "width"))
    scan, ion = pairs_within(mz, one.precursor - PRECURSOR_DA, one.precursor + PRECURSOR_DA)
    return np.isin(np.arange(len(one.rows)), scan[abs(one.time[scan] - rt[ion]) <= width[ion]])


def _absent_share(study: Ms2Study, one: Assignment, which: Flags) -> float:
    """Of these scans, the share whose precursor is in neither MS1 scan beside it."""
    channel, rows = one.channel, one.rows[which]
    ms1 = read_scans(study.calibration.study / study.checkpoints[channel.run])
    surveys = np.flatnonzero(ms1.polarity == channel.polarity)
    scans = channel.members[rows[spread_over(len(rows), LOOKED_UP)]]
    listed = (one.offset or MassOffset()).removed(channel.scans.precursor_mz[scans])
    absent = 0
    for mz, after in zip(
        listed, np.searchsorted(ms1.rt[surveys], channel.scans.rt[scans]), strict=True
    ):
        ppm = max(PRESENT_PPM, 3 * study.calibration.instruments[channel.polarity].precision_ppm)
        within = max(PRESENT_DA, one.tolerance_da, ppm * PPM * mz)
        beside = surveys[max(after - 2, 0) : after + 1]
        absent += not any((abs(ms1.points(k)[0] - mz) <= within).any() for k in beside)
    return absent / len(scans)


def outcome_notes(outcomes: Sequence[Outcome]) -> Iterator[tuple[bool, str]]:
    """Whether each is a warning, and its text."""
    yield from ((False, text) for text in _findings(outcomes))
    if unsure := [one for one in outcomes if one.ambiguous and one.trusted]:
        text = (
            f"{sum(one.ambiguous for one in unsure):,} MS2 scans of {_files(unsure)} were left "
            "out: they fit several isomers, and too few others show how early or late the run is."
        )
        yield True, text
    # A sample may well lack all targets, if others have them.
    excused = Cause.TARGETS if any(one.matched for one in outcomes if one.targets) else None
    for cause in Cause:
        if cause is not excused and (runs := [one for one in outcomes if one.cause is cause]):
            scans, matched = sum(one.scans for one in runs), sum(one.matched for one in runs)
            text = f"{scans - matched:,} of the {scans:,} MS2 scans of {_files(runs)} "
            text += f"match no feature. {cause.value}"
            if not all(one.trusted for one in runs):
                text += " An identification run that cannot be placed gives no spectra."
            yield True, text


def _findings(outcomes: Sequence[Outcome]) -> Iterator[str]:
    if dda := [one for one in outcomes if not one.targets]:
        matched = sum(one.matched for one in dda if one.trusted)
        scans = sum(one.scans for one in dda)
        yield f"{matched:,} of {scans:,} data-dependent MS2 scans belong to a feature."
    if targets := {mz for one in outcomes for mz in one.targets}:
        found = {mz for one in outcomes for mz, seen in one.targets.items() if seen}
        text = f"{len(found):,} of the {len(targets):,} targets of the PRM scans have a peak."
        missing = [f"{mz:g}" for mz in sorted(targets - found)]
        yield text + (f" Not found: m/z {prose.listed(missing)}." if missing else "")
    if moved := [one for one in outcomes if one.offset and not one.identification]:
        offsets = sorted((one.offset for one in moved if one.offset), key=lambda o: o.usual_da)
        ends = dict.fromkeys(offset.describe() for offset in (offsets[0], offsets[-1]))
        yield (
            f"The precursors listed in {_files(moved)} have an offset of {' to '.join(ends)} from "
            "their ions, as often happens when MS1 is recalibrated. It was taken out."
        )
    if placed := [_placing(one) for one in outcomes if one.identification and one.trusted]:
        listed = prose.listed(placed, separator="; ")
        yield f"Identification runs, with their offsets in mass and time: {listed}."


def _files(outcomes: Sequence[Outcome]) -> str:
    return prose.listed(dict.fromkeys(one.file for one in outcomes))


def _placing(one: Outcome) -> str:
    mass = one.offset.describe() if one.offset else "mass offset not measured"
    time = "delay not measured" if one.delay_s is None else f"{one.delay_s:+.1f} s"
    return f"{one.file} ({mass}, {time})"
