"""Candidate names for features: from a list by m/z and time, from a library by spectrum."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.annotate.targets import TargetList
from isopair.chem.adduct import Adduct, parse_adduct
from isopair.chem.masses import PPM
from isopair.errors import InputError
from isopair.readers.library import Entry
from isopair.settings.compounds import Names
from isopair.signal.robust import pairs_within
from isopair.usertables import key
from isopair.usertables.times import SECONDS_IN

# Peaks above the precursor's m/z less this are left out, since they tell no isomer from another.
# It is the margin that the ms-entropy package uses.
PRECURSOR_MARGIN_DA = 1.6
# The least tolerance of a library's precursors, which are often rounded. A guess.
LIBRARY_DA = 0.005
# The tolerance of fragments is twice that of the precursor, within these limits. Guesses.
MIN_FRAGMENT_DA = 0.01
MAX_FRAGMENT_DA = 0.5
# Of two peaks that are as near a listed time, the taller is the likelier. A tenfold height makes up
# for this share of a tolerance. A guess.
COST_PER_DECADE = 0.25
# A unit of time is inferred if it finds this many times as many compounds as the other. A guess.
UNIT_CONTRAST = 3


@dataclass(frozen=True)
class Match:
    feature: int
    source: str
    """`list` or `library`."""
    line: int
    name: str
    formula: str | None
    inchikey: str | None
    adduct: Adduct | None
    ppm: float
    seconds: float | None
    """These two are observed less listed. `seconds` is None if no time was compared."""
    cost: float
    """Lower is better, among the matches of one source."""
    similarity: float | None = None
    fragments: int | None = None
    unmixed_purity: float | None = None
    """Of a spectrum from data-independent scans."""

    @property
    def row(self) -> tuple[int, str]:
        """The line with the adduct, since one line of the list can stand for two ions."""
        return self.line, self.adduct.name if self.adduct else ""

    def same_compound(self, other: "Match") -> bool:
        if self.inchikey and other.inchikey:
            # The first block leaves out stereochemistry, which no spectrum shows.
            return self.inchikey[:14] == other.inchikey[:14]
        return key(self.name) == key(other.name)


def _near(
    ions: pl.DataFrame, mz: Floats, polarities: Sequence[str | None], least_da: float = 0.0
) -> Iterator[tuple[int, dict]]:
    """Each index of `mz` with each ion at that mass. `ions` rise in m/z."""
    ion_mz, tolerance = ions["mz"].to_numpy(), np.maximum(ions["window_da"].to_numpy(), least_da)
    order = np.argsort(mz, kind="stable")
    rows, hits = pairs_within(mz[order], ion_mz - tolerance, ion_mz + tolerance)
    for index, ion in zip(order[hits].tolist(), ions[rows].iter_rows(named=True), strict=True):
        if polarities[index] in (None, ion["polarity"]):
            yield index, ion


def match_list(ions: pl.DataFrame, listed: TargetList, unit: str) -> list[Match]:
    """Every row of the list with every ion at its m/z and time. `unit` is that of its times.

    `ions` have `feature`, `polarity`, `mz`, `rt`, `height`, and the tolerances of m/z and time on
    either side, `window_da` and `window_s`.
    """
    targets, found = listed.targets, []
    mz = np.array([target.mz for target in targets])
    for index, ion in _near(ions, mz, [target.polarity for target in targets]):
        one = targets[index]
        seconds = None if one.time is None else ion["rt"] - one.time * SECONDS_IN[unit]
        if seconds is None or abs(seconds) <= ion["window_s"]:
            off = ion["mz"] - one.mz
            cost = math.hypot(off / ion["window_da"], (seconds or 0) / ion["window_s"])
            cost -= COST_PER_DECADE * math.log10(ion["height"])
            about = one.row, one.name, one.formula, one.inchikey, one.adduct
            found.append(Match(ion["feature"], "list", *about, off / one.mz / PPM, seconds, cost))
    return found


def infer_unit(ions: pl.DataFrame, listed: TargetList) -> str:
    """The unit under which far more of the list's times have a peak."""
    counts = {
        unit: len({m.line for m in match_list(ions, listed, unit) if m.seconds is not None})
        for unit in SECONDS_IN
    }
    worse, better = sorted(counts, key=counts.__getitem__)
    if UNIT_CONTRAST * counts[worse] > counts[better]:
        cause = "its times could be minutes or seconds"
        raise InputError(listed.source, cause, "Head their column `rt_min` or `rt_s`.")
    return better


def match_library(
    ions: pl.DataFrame, spectra: pl.DataFrame, entries: Sequence[Entry], settings: Names
) -> list[Match]:
    """Entries with a feature's precursor and a like spectrum, by entropy similarity (Li et al.)."""
    import ms_entropy

    unmixed = (
        pl.when(acquisition="independent").then("purity") if "acquisition" in spectra else None
    )
    ions = ions.join(
        spectra.select("feature", "tolerance_da", lines="mz", levels="intensity", unmixed=unmixed),
        on="feature",
        maintain_order="left",
    )
    mz = np.array([entry.precursor_mz or 0.0 for entry in entries])
    found = []
    for index, ion in _near(ions, mz, [entry.polarity for entry in entries], LIBRARY_DA):
        entry = entries[index]
        tolerance = settings.fragment_tolerance_da or max(
            MIN_FRAGMENT_DA, min(2 * ion["window_da"], MAX_FRAGMENT_DA), ion["tolerance_da"]
        )
        ours, theirs = (
            ms_entropy.clean_spectrum(
                np.column_stack(peaks).astype(np.float32),
                max_mz=ion["mz"] - PRECURSOR_MARGIN_DA,
                min_ms2_difference_in_da=2 * tolerance,
            )
            for peaks in ((ion["lines"], ion["levels"]), (entry.mz, entry.intensity))
        )
        if not len(ours) or not len(theirs):
            continue
        similarity = float(
            ms_entropy.calculate_entropy_similarity(ours, theirs, tolerance, clean_spectra=False)
        )
        if similarity < settings.min_similarity:
            continue
        shared = int((abs(ours[:, :1] - theirs[:, 0]) <= tolerance).any(axis=1).sum())
        seconds = ion["rt"] - entry.rt if settings.library_times and entry.rt else None
        if seconds is None or abs(seconds) <= ion["window_s"]:
            adduct = parse_adduct(entry.adduct or "", ion["polarity"])
            about = entry.line, entry.name, entry.formula, entry.inchikey, adduct
            errors = (ion["mz"] / mz[index] - 1) / PPM, seconds
            match = Match(
                ion["feature"], "library", *about, *errors, -similarity, similarity, shared
            )
            found.append(replace(match, unmixed_purity=ion["unmixed"]))
    return found
