"""The rows of the user's list that fit each feature by m/z and time, and which of them it gets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import polars as pl

from isopair.assays.lcms.annotate.targets import TargetList
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.chem.adduct import Adduct
from isopair.chem.masses import PPM
from isopair.errors import InputError
from isopair.signal.robust import pairs_within
from isopair.usertables import key
from isopair.usertables.times import SECONDS_IN

# The tolerance of m/z is this multiple of the mass precision, but at least so many ppm, for the
# calibration error that repeat measurements do not show. At unit resolution it is in Da. Guesses.
PRECISIONS = 3.0
MIN_PPM = 10.0
UNIT_DA = 0.4
# A list's times were measured on another day. Their tolerance is so many peak widths, and at least
# so many seconds. Guesses.
PEAK_WIDTHS = 3.0
MIN_SECONDS = 10.0
# An isotopologue is taken for a labelled standard, and may be named, if it is over so many mass
# units above its monoisotopic ion and over this share of its height. Guesses.
LABEL_UNITS = 2
LABEL_SHARE = 0.5
# A rival whose cost is this near the best one's leaves the name in doubt. Guesses.
DOUBT = {"list": 0.2, "library": 0.05}
# Of two peaks that are as near a listed time, the taller is the likelier. A tenfold height makes up
# for this share of a tolerance. A guess.
COST_PER_DECADE = 0.25
# A unit of time is inferred if it finds this many times as many compounds as the other. A guess.
UNIT_CONTRAST = 3


class Tolerances(Protocol):
    """The settings under `names` that a match with the list depends on."""

    @property
    def tolerance_ppm(self) -> float | None: ...
    @property
    def tolerance_s(self) -> float | None: ...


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
    identifier: str | None = None
    q: float | None = None
    """These two are a library's: the entry's accession, and the false-discovery rate."""
    implied: Adduct | None = None
    """By the list's formula and m/z, where it states no adduct."""
    ppm_against: str = "mz"
    """The feature's column that `ppm` is of: `mz` or `mz_calibrated`."""

    @property
    def row(self) -> tuple[int, str]:
        """The line with the adduct, since one line of the list can stand for two ions."""
        return self.line, self.adduct.name if self.adduct else ""

    def same_compound(self, other: "Match") -> bool:
        if self.inchikey and other.inchikey:
            # The first block leaves out stereochemistry, which no spectrum shows.
            return self.inchikey[:14] == other.inchikey[:14]
        return key(self.name) == key(other.name)


def best_first(match: Match) -> tuple[bool, float, str, int]:
    """A sort key. A row of the list without a time comes after all other matches."""
    return match.source == "list" and match.seconds is None, match.cost, match.name, match.feature


def tolerance_ppm(instrument: Instrument, settings: Tolerances) -> float:
    return settings.tolerance_ppm or max(MIN_PPM, PRECISIONS * instrument.strong_precision_ppm)


def nameable_ions(
    features: pl.DataFrame, instruments: Mapping[int, Instrument], settings: Tolerances
) -> pl.DataFrame:
    """The good features that are no natural isotopologues, as `with_windows` gives them."""
    labelled = pl.col("height") > LABEL_SHARE * pl.col("height").first().over("monoisotopic_id")
    eligible = features.with_row_index("feature").filter(
        pl.col("good"), (pl.col("isotope") == 0) | (labelled & (pl.col("isotope") > LABEL_UNITS))
    )
    return with_windows(eligible, instruments, settings)


def with_windows(
    features: pl.DataFrame, instruments: Mapping[int, Instrument], settings: Tolerances
) -> pl.DataFrame:
    """Features, which have their row as `feature`, as `match_list` takes them."""
    calibrated = "mz_calibrated" if "mz_calibrated" in features else pl.lit(None, pl.Float64)
    parts = []
    for polarity, instrument in instruments.items():
        coarse = instrument.unit_resolution and not settings.tolerance_ppm
        parts.append(
            features.filter(polarity="+" if polarity > 0 else "-").select(
                "feature",
                "polarity",
                "mz",
                "rt",
                mz_calibrated=calibrated,
                height=pl.col("height").fill_null(0).clip(1e-6),
                window_da=UNIT_DA
                if coarse
                else pl.col("mz") * tolerance_ppm(instrument, settings) * PPM,
                window_s=settings.tolerance_s
                or max(MIN_SECONDS, PEAK_WIDTHS * instrument.peak_width_s),
            )
        )
    return pl.concat(parts).sort("mz", "feature")


def match_list(ions: pl.DataFrame, listed: TargetList, unit: str) -> list[Match]:
    """Every row of the list with every ion at its m/z and time. `unit` is that of its times.

    `ions` have `feature`, `polarity`, `mz`, `mz_calibrated`, `rt`, `height`, and the tolerances of
    m/z and time on either side, `window_da` and `window_s`. A row is compared with the calibrated
    m/z. One that states its m/z may have been measured on this instrument, so `mz` does too.
    """
    targets, found = sorted(listed.targets, key=lambda target: target.mz), []
    both = ions.select("mz", pl.coalesce("mz_calibrated", "mz")).to_numpy()
    window = ions["window_da"].to_numpy()
    mz = np.array([target.mz for target in targets])
    rows, hits = pairs_within(mz, both.min(axis=1) - window, both.max(axis=1) + window)
    for index, ion in zip(hits.tolist(), ions[rows].iter_rows(named=True), strict=True):
        one = targets[index]
        scales = ["mz"] if ion["mz_calibrated"] is None else ["mz_calibrated"]
        offsets = {scale: ion[scale] - one.mz for scale in scales + ["mz"] * one.mz_is_stated}
        against = next((s for s, off in offsets.items() if abs(off) <= ion["window_da"]), None)
        seconds = None if one.time is None else ion["rt"] - one.time * SECONDS_IN[unit]
        on_time = seconds is None or abs(seconds) <= ion["window_s"]
        if against and on_time and one.polarity in (None, ion["polarity"]):
            nearest = min(map(abs, offsets.values()))
            cost = math.hypot(nearest / ion["window_da"], (seconds or 0) / ion["window_s"])
            cost -= COST_PER_DECADE * math.log10(ion["height"])
            about = one.row, one.name, one.formula, one.inchikey, one.adduct
            ppm = offsets[against] / one.mz / PPM
            match = Match(ion["feature"], "list", *about, ppm, seconds, cost)
            found.append(replace(match, implied=one.implied, ppm_against=against))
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


class Assignment:
    """The row of the list that each feature gets. A row with a time goes to one feature only."""

    def __init__(self, listed: Sequence[Match]) -> None:
        self.held: dict[int, Match] = {}
        self.used: set[tuple[int, str]] = set()
        self.runner_up: dict[tuple[int, str], float] = {}
        ordered = sorted(listed, key=best_first)
        for match in ordered:
            if match.feature not in self.held and match.row not in self.used:
                self.held[match.feature] = match
                self.used.update([] if match.seconds is None else [match.row])
        for match in ordered:
            if match.feature not in self.held:
                self.runner_up.setdefault(match.row, match.cost)

    def has_other_peak(self, match: Match) -> bool:
        """Whether a peak that stays unnamed fits the row about as well."""
        return self.runner_up.get(match.row, math.inf) < match.cost + DOUBT["list"]

    def rivals(self, best: Match, matches: list[Match]) -> list[Match]:
        """Other compounds that fit a feature about as well, and have no peak elsewhere."""
        return [
            match
            for match in matches
            if match.source == best.source
            and match.cost < best.cost + DOUBT[best.source]
            and (match.source == "library" or match.row not in self.used)
            and (best.seconds is None or match.seconds is not None)
            and not best.same_compound(match)
        ]


def listed_ions(
    features: pl.DataFrame,
    instruments: Mapping[int, Instrument],
    settings: Tolerances,
    listed: TargetList | None,
) -> pl.DataFrame:
    """What the list says of each `feature` that it names, so that its compound can be read so.

    `adduct` is the ion that the row states or implies, if any. It is `placed` if its time fits.
    """
    schema = {"feature": pl.UInt32, "adduct": pl.String, "placed": pl.Boolean}
    if listed is None:
        return pl.DataFrame(schema=schema)
    ions = nameable_ions(features, instruments, settings)
    held = Assignment(match_list(ions, listed, listed.unit or infer_unit(ions, listed))).held
    rows = [
        (feature, (ion := match.adduct or match.implied) and ion.name, match.seconds is not None)
        for feature, match in sorted(held.items())
    ]
    return pl.DataFrame(rows, schema, orient="row")
