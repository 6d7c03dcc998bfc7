"""The points of one MS level, cleaned and centroided a block at a time to keep memory low."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from isopair.arrays import Flags, Floats, Ints
from isopair.signal.centroid import centroid_scans, looks_profile

# How many points are cleaned at a time. A limit for memory.
BLOCK_POINTS = 1 << 20
# How many scans of a block are tested for being profile. A guess.
SCANS_TESTED = 7
# Times its charge, the step between an ion's isotope peaks lies in this span. It leaves out the
# 1.000 of a quadrupole's grid. The charges are those of peptides. Guesses.
ENVELOPE_DA = (1.001, 1.008)
ENVELOPE_CHARGES = range(4, 13)


class Points:
    """Collects scans. `finish` gives their offsets, m/z, intensity and whether each was profile."""

    def __init__(self, centroid: bool) -> None:
        self._centroid = centroid
        self._pending: list[tuple[NDArray[Any], NDArray[Any], bool | None]] = []
        self._pending_points = 0
        # A bytearray grows in place, where joining blocks at the end would need twice the memory.
        self._mz, self._intensity = bytearray(), bytearray()
        self._sizes: list[Ints] = [np.zeros(1, np.int64)]
        self._profile: list[Flags] = [np.zeros(0, np.bool_)]

    def add(self, mz: NDArray[Any], intensity: NDArray[Any], flagged_profile: bool | None) -> None:
        self._pending.append((mz, intensity, flagged_profile))
        self._pending_points += len(mz)
        if self._pending_points >= BLOCK_POINTS:
            self._flush()

    def finish(self) -> tuple[Ints, Floats, Floats, Flags]:
        self._flush()
        return (
            np.concatenate(self._sizes).cumsum(),
            np.frombuffer(self._mz, np.float64),
            np.frombuffer(self._intensity, np.float32),
            np.concatenate(self._profile),
        )

    def _flush(self) -> None:
        if not self._pending:
            return
        masses, intensities, flags = zip(*self._pending, strict=True)
        self._pending, self._pending_points = [], 0
        offsets = np.cumsum([0, *map(len, masses)])
        mz: Floats = np.concatenate(masses, dtype=np.float64)
        intensity: Floats = np.concatenate(intensities, dtype=np.float32)
        valid = (mz > 0) & (mz < np.inf) & np.isfinite(intensity)
        offsets, mz, intensity = _where(valid, offsets, mz, intensity)
        _sort_scans(offsets, mz, intensity)
        profile = _is_profile(offsets, mz, intensity, flags)
        if self._centroid and profile.any():
            offsets, mz, intensity = centroid_scans(offsets, mz, intensity, profile)
        keep = intensity > 0
        if not self._centroid:
            np.maximum(intensity, 0, out=intensity)
            keep |= np.repeat(profile, np.diff(offsets))
        offsets, mz, intensity = _where(keep, offsets, mz, intensity)
        self._mz += mz.data
        self._intensity += intensity.data
        self._sizes.append(np.diff(offsets))
        self._profile.append(profile)


def _where(
    keep: Flags, offsets: Ints, mz: Floats, intensity: Floats
) -> tuple[Ints, Floats, Floats]:
    if keep.all():
        return offsets, mz, intensity
    kept = np.flatnonzero(keep)
    return np.searchsorted(kept, offsets), mz[kept], intensity[kept]


def _sort_scans(offsets: Ints, mz: Floats, intensity: Floats) -> None:
    falls = np.flatnonzero(mz[1:] < mz[:-1]) + 1
    scans = np.searchsorted(offsets, falls, "right") - 1
    for scan in set(scans[offsets[scans] != falls].tolist()):
        span = slice(offsets[scan], offsets[scan + 1])
        order = np.argsort(mz[span], kind="stable")
        mz[span], intensity[span] = mz[span][order], intensity[span][order]


def _is_profile(
    offsets: Ints, mz: Floats, intensity: Floats, flags: tuple[bool | None, ...]
) -> Flags:
    """Which scans are profile, by their points, since files often flag them wrongly.

    Of the scans that share a flag, a few with many points are tested, and the majority holds for
    all. If those few disagree, every scan is tested.
    """

    def verdict(scan: int) -> bool | None:
        span = slice(offsets[scan], offsets[scan + 1])
        found = looks_profile(mz[span], intensity[span])
        return found and (flags[scan] or not _is_envelope(mz[span], intensity[span]))

    sizes = np.diff(offsets)
    profile = np.zeros(len(flags), np.bool_)
    for flag in set(flags):
        scans = np.flatnonzero([given is flag for given in flags])
        sample = [part[sizes[part].argmax()] for part in _parts(scans)]
        verdicts = [found for found in map(verdict, sample) if found is not None]
        usual = 2 * sum(verdicts) > len(verdicts) if verdicts else bool(flag)
        profile[scans] = usual
        # The sample favours profile scans, which have more points. So where the file has no flags,
        # it can miss centroid scans.
        if len(set(verdicts)) > 1 or (usual and flag is None):
            profile[scans] = [
                usual if found is None else found for found in map(verdict, scans.tolist())
            ]
    return profile


def _is_envelope(mz: Floats, intensity: Floats) -> bool:
    """Whether the tallest point is a peak of a highly charged ion, whose isotopes mimic a grid."""
    near = mz[int(intensity.argmax()) :][:3]
    step = (near[-1] - near[0]) / 2
    return bool(any(ENVELOPE_DA[0] < charge * step < ENVELOPE_DA[1] for charge in ENVELOPE_CHARGES))


def _parts(scans: Ints) -> list[Ints]:
    return np.array_split(scans, min(SCANS_TESTED, len(scans)))
