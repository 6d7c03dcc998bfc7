"""Each feature's name, with its evidence and its level of confidence.

The levels use the scale of the Metabolomics Standards Initiative. 1: mass, time and spectrum
agree. 2: mass with time or with spectrum. 3: mass alone, or the name is in doubt. 4: unknown.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from isopair import prose
from isopair.assays.lcms.annotate.matches import Match, infer_unit, match_library, match_list
from isopair.assays.lcms.annotate.tables import CANDIDATES, NAMED
from isopair.assays.lcms.annotate.targets import read_ms2_library, read_targets
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.chem.adduct import parse_adduct
from isopair.chem.masses import PPM
from isopair.settings.compounds import Names
from isopair.storage.files import AnyPath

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
# A spectrum counts as evidence if so many fragments match. A guess.
MIN_FRAGMENTS = 3
# The lowest level of the Metabolomics Standards Initiative.
UNKNOWN = 4
# How many missing compounds a note names, and how many rivals the evidence. Display choices.
MAX_LISTED = 10
MAX_RIVALS = 3


@dataclass
class Naming:
    features: pl.DataFrame
    candidates: pl.DataFrame = field(default_factory=CANDIDATES.empty)
    notes: list[tuple[bool, str]] = field(default_factory=list)
    """Whether each is a warning, and its text."""


def name_features(
    features: pl.DataFrame,
    spectra: pl.DataFrame,
    instruments: dict[int, Instrument],
    settings: Names,
    known: AnyPath | None = None,
    library: AnyPath | None = None,
) -> Naming:
    """Name features from the list `known` by m/z and time, and from a `library` by MS2 spectrum.

    Takes grouped `FEATURES` and their `SPECTRA`. Gives the features with the columns of `NAMED`
    (`name_ppm` and `name_rt_error`, in seconds, are observed less listed), and all `CANDIDATES`.
    """
    naming = Naming(features)
    ions = _ions(features, instruments, settings) if known or library else features
    listed = _from_list(ions, known, naming) if known else []
    spectral = _from_library(ions, spectra, library, settings, naming) if library else []
    by_feature: dict[int, list[Match]] = {}
    for match in sorted(listed + spectral, key=_order):
        by_feature.setdefault(match.feature, []).append(match)
    assignment = Assignment(listed)
    rows = [
        row
        for feature, matches in by_feature.items()
        if (row := _decide(matches, assignment, features.row(feature, named=True)))
    ]
    naming.features = _fill(features, NAMED.conform(pl.DataFrame(rows, dict(NAMED.columns))))
    ids, ordered = features["feature_id"], [m for matches in by_feature.values() for m in matches]
    described = [
        vars(m) | {"feature_id": ids[m.feature], "adduct": m.adduct and m.adduct.name}
        for m in ordered
    ]
    naming.candidates = pl.DataFrame(described, dict(CANDIDATES.columns)).sort(
        "feature_id", maintain_order=True
    )
    return naming


def _order(match: Match) -> tuple[bool, float, str, int]:
    """The best first. A row of the list without a time comes after all other matches."""
    return match.source == "list" and match.seconds is None, match.cost, match.name, match.feature


def _ions(
    features: pl.DataFrame, instruments: dict[int, Instrument], settings: Names
) -> pl.DataFrame:
    """The features that may be named, each with its tolerances."""
    parts = []
    labelled = pl.col("height") > LABEL_SHARE * pl.col("height").first().over("monoisotopic_id")
    eligible = features.with_row_index("feature").filter(
        pl.col("good"), (pl.col("isotope") == 0) | (labelled & (pl.col("isotope") > LABEL_UNITS))
    )
    for polarity, instrument in instruments.items():
        ppm = settings.tolerance_ppm or max(MIN_PPM, PRECISIONS * instrument.strong_precision_ppm)
        coarse = instrument.unit_resolution and not settings.tolerance_ppm
        parts.append(
            eligible.filter(polarity="+" if polarity > 0 else "-").select(
                "feature",
                "polarity",
                "mz",
                "rt",
                height=pl.col("height").fill_null(0).clip(1e-6),
                window_da=UNIT_DA if coarse else pl.col("mz") * ppm * PPM,
                window_s=settings.tolerance_s
                or max(MIN_SECONDS, PEAK_WIDTHS * instrument.peak_width_s),
            )
        )
    return pl.concat(parts).sort("mz", "feature")


def _from_list(ions: pl.DataFrame, path: AnyPath, naming: Naming) -> list[Match]:
    listed = read_targets(path)
    naming.notes += [(True, warning) for warning in listed.warnings]
    unit = listed.unit or infer_unit(ions, listed)
    matches = match_list(ions, listed, unit)
    if not listed.unit and any(match.seconds is not None for match in matches):
        naming.notes.append((False, f"The list's times have no unit. They fit as {unit}."))
    rows = {target.row: target.name for target in listed.targets}
    found = {match.line for match in matches}
    missing = [name for row, name in rows.items() if row not in found]
    text = f"{len(found):,} of the list's {len(rows):,} compounds have a good feature."
    if missing:
        text += f" Not found: {prose.listed(missing, MAX_LISTED, '; ')}."
    if not found:
        text += " Check its polarity, its unit of time, and the tolerances under `names`."
    naming.notes.append((not found, text))
    return matches


def _from_library(
    ions: pl.DataFrame, spectra: pl.DataFrame, path: AnyPath, settings: Names, naming: Naming
) -> list[Match]:
    every = read_ms2_library(path)
    entries = [entry for entry in every if entry.precursor_mz and len(entry.mz)]
    if spectra.is_empty():
        naming.notes.append((True, "The library was not used: no feature has an MS2 spectrum."))
        return []
    matches = match_library(ions, spectra, entries, settings)
    count = len({match.feature for match in matches})
    text = f"{count:,} features match one of the library's {len(entries):,} spectra."
    if len(entries) < len(every):
        text += f" {len(every) - len(entries):,} more entries lack a precursor or peaks."
    naming.notes.append((False, text))
    return matches


class Assignment:
    """The row of the list that each feature gets. A row with a time goes to one feature only."""

    def __init__(self, listed: Sequence[Match]) -> None:
        self.held: dict[int, Match] = {}
        self.used: set[tuple[int, str]] = set()
        self.runner_up: dict[tuple[int, str], float] = {}
        ordered = sorted(listed, key=_order)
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


def _decide(matches: list[Match], assignment: Assignment, feature: dict) -> dict | None:
    """A feature's row of `NAMED`, from its matches with the best first."""
    row = assignment.held.get(matches[0].feature)
    spectra = [match for match in matches if match.source == "library"]
    agreeing = next((match for match in spectra if row and row.same_compound(match)), None)
    timed = row is not None and row.seconds is not None
    best = row if timed or not spectra else spectra[0]
    if best is None:
        return None
    spectrum = agreeing if timed else next(iter(spectra), None)
    rivals, other_peak = assignment.rivals(best, matches), timed and assignment.has_other_peak(best)
    telling = spectrum is not None and (spectrum.fragments or 0) >= MIN_FRAGMENTS
    doubted = bool(rivals) or other_peak
    level = 3 - (best.seconds is not None) - telling
    words = _evidence(best, spectrum, rivals)
    words += ["another peak fits as well"] if other_peak else []
    words += [f"its spectrum is like {spectra[0].name}"] if spectra and not spectrum else []
    adduct = best.adduct or (spectrum and spectrum.adduct)
    grouped = parse_adduct(feature["adduct"] or "")
    if adduct and grouped and adduct.identity != grouped.identity:
        doubted = True
        words.append(f"named as {adduct.name}, but grouped as {grouped.name}")
    return {
        "feature": best.feature,
        "name": best.name,
        "formula": best.formula or (spectrum and spectrum.formula),
        "inchikey": best.inchikey or (spectrum and spectrum.inchikey),
        "confidence": 3 if doubted and level > 1 else level,
        "name_evidence": "; ".join(words),
        "name_ppm": best.ppm,
        "name_rt_error": best.seconds,
        "name_similarity": spectrum and spectrum.similarity,
        "named_adduct": adduct and adduct.name,
        "named_mass": adduct and adduct.neutral(feature["mz"]),
    }


def _evidence(best: Match, spectrum: Match | None, rivals: list[Match]) -> list[str]:
    place = "list row" if best.source == "list" else "library line"
    words = [f"{place} {best.line}: m/z {best.ppm:+.1f} ppm"]
    if best.seconds is not None:
        words.append(f"time {best.seconds:+.1f} s")
    if spectrum:
        words.append(f"MS2 similarity {spectrum.similarity:.2f} on {spectrum.fragments} fragments")
    if spectrum and spectrum.unmixed_purity:
        words.append(f"data-independent spectrum of purity {spectrum.unmixed_purity:.2f}")
    if rivals:
        words.append(
            "or " + " or ".join(list(dict.fromkeys(match.name for match in rivals))[:MAX_RIVALS])
        )
    return words


def _fill(features: pl.DataFrame, named: pl.DataFrame) -> pl.DataFrame:
    """The features with their names. An ion that was not grouped takes its name's adduct."""
    return (
        features.drop("name")
        .with_row_index("feature")
        .join(named, on="feature", how="left", maintain_order="left")
        .with_columns(
            adduct=pl.coalesce("adduct", "named_adduct"),
            neutral_mass=pl.coalesce("neutral_mass", "named_mass"),
            confidence=pl.coalesce("confidence", pl.when("good").then(UNKNOWN)).cast(pl.Int64),
        )
        .drop("feature", "named_adduct", "named_mass")
    )
