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
from isopair.assays.lcms.annotate.targets import read_targets
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.chem.adduct import parse_adduct
from isopair.chem.masses import PPM
from isopair.errors import InputError
from isopair.readers.library import read_library
from isopair.settings.compounds import Names
from isopair.storage.files import AnyPath

# Calibration, which no repeat measurement shows, is seldom worse than this.
LEAST_PPM, PRECISIONS, UNIT_DA = 10.0, 3.0, 0.4
# A list's times were measured on another day.
LEAST_SECONDS, PEAK_WIDTHS = 10.0, 3.0
# A rival whose cost is this near the best one's leaves the name in doubt.
DOUBT = {"list": 0.2, "library": 0.05}
LEAST_FRAGMENTS = 3
UNKNOWN = 4
MOST_LISTED = 10


@dataclass
class Naming:
    features: pl.DataFrame
    candidates: pl.DataFrame = field(default_factory=CANDIDATES.empty)
    notes: list[tuple[bool, str]] = field(default_factory=list)


def name_features(
    features: pl.DataFrame,
    spectra: pl.DataFrame,
    instruments: dict[int, Instrument],
    chosen: Names,
    known: AnyPath | None = None,
    library: AnyPath | None = None,
) -> Naming:
    naming = Naming(features)
    ions = _ions(features, instruments, chosen) if known or library else features
    listed = _from_list(ions, known, naming) if known else []
    spectral = _from_library(ions, spectra, library, chosen, naming) if library else []
    by_feature: dict[int, list[Match]] = {}
    for match in sorted(listed + spectral, key=_order):
        by_feature.setdefault(match.feature, []).append(match)
    shares = Shares(listed)
    rows = [
        row
        for feature, own in by_feature.items()
        if (row := _decide(own, shares, features.row(feature, named=True)))
    ]
    naming.features = _fill(features, NAMED.conform(pl.DataFrame(rows, dict(NAMED.columns))))
    ids, ordered = features["feature_id"], [m for own in by_feature.values() for m in own]
    described = [
        vars(m) | {"feature_id": ids[m.feature], "adduct": m.adduct and m.adduct.name}
        for m in ordered
    ]
    naming.candidates = pl.DataFrame(described, dict(CANDIDATES.columns)).sort(
        "feature_id", maintain_order=True
    )
    return naming


def _order(match: Match) -> tuple[bool, float, str, int]:
    return match.source == "list" and match.seconds is None, match.cost, match.name, match.feature


def _ions(
    features: pl.DataFrame, instruments: dict[int, Instrument], chosen: Names
) -> pl.DataFrame:
    """The features that may be named, each with its tolerances."""
    parts = []
    # A natural isotopologue is no compound of its own, but a labelled standard is.
    labelled = pl.col("height") > 0.5 * pl.col("height").first().over("monoisotopic_id")
    eligible = features.with_row_index("feature").filter(
        pl.col("good"), (pl.col("isotope") == 0) | (labelled & (pl.col("isotope") > 2))
    )
    for polarity, own in instruments.items():
        ppm = chosen.tolerance_ppm or max(LEAST_PPM, PRECISIONS * own.strong_precision_ppm)
        coarse = own.unit_resolution and not chosen.tolerance_ppm
        parts.append(
            eligible.filter(polarity="+" if polarity > 0 else "-").select(
                "feature",
                "polarity",
                "mz",
                "rt",
                height=pl.col("height").fill_null(0).clip(1e-6),
                reach_da=UNIT_DA if coarse else pl.col("mz") * ppm * PPM,
                reach_s=chosen.tolerance_s or max(LEAST_SECONDS, PEAK_WIDTHS * own.peak_width_s),
            )
        )
    return pl.concat(parts).sort("mz", "feature")


def _from_list(ions: pl.DataFrame, path: AnyPath, naming: Naming) -> list[Match]:
    listed = read_targets(path)
    unit = listed.unit or infer_unit(ions, listed)
    matches = match_list(ions, listed, unit)
    if not listed.unit and any(match.seconds is not None for match in matches):
        naming.notes.append((False, f"The list's times have no unit. They fit as {unit}."))
    rows = {target.row: target.name for target in listed.targets}
    found = {match.line for match in matches}
    missing = [name for row, name in rows.items() if row not in found]
    text = f"{len(found):,} of the list's {len(rows):,} compounds have a good feature."
    if missing:
        text += f" Not found: {prose.listed(missing, MOST_LISTED, '; ')}."
    if not found:
        text += " Check its polarity, its unit of time, and the tolerances under `names`."
    naming.notes.append((not found, text))
    return matches


def _from_library(
    ions: pl.DataFrame, spectra: pl.DataFrame, path: AnyPath, chosen: Names, naming: Naming
) -> list[Match]:
    every = read_library(path)
    entries = [entry for entry in every if entry.precursor_mz and len(entry.mz)]
    if not entries:
        cause = "none of its spectra has both a precursor m/z and peaks"
        raise InputError(path, cause, "Give an MS2 library; EI spectra belong in `gcms.library`.")
    if spectra.is_empty():
        naming.notes.append((True, "The library was not used: no feature has an MS2 spectrum."))
        return []
    matches = match_library(ions, spectra, entries, chosen)
    count = len({match.feature for match in matches})
    text = f"{count:,} features match one of the library's {len(entries):,} spectra."
    if len(entries) < len(every):
        text += f" {len(every) - len(entries):,} more entries lack a precursor or peaks."
    naming.notes.append((False, text))
    return matches


class Shares:
    """The row of the list that each feature takes. A row with a time names one feature."""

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

    def has_twin(self, match: Match) -> bool:
        """Whether a peak that stays unnamed fits the row about as well."""
        return self.runner_up.get(match.row, math.inf) < match.cost + DOUBT["list"]

    def rivals(self, best: Match, own: list[Match]) -> list[Match]:
        """Other compounds that fit a feature about as well, and have no peak elsewhere."""
        return [
            match
            for match in own
            if match.source == best.source
            and match.cost < best.cost + DOUBT[best.source]
            and (match.source == "library" or match.row not in self.used)
            and (best.seconds is None or match.seconds is not None)
            and not best.same_compound(match)
        ]


def _decide(own: list[Match], shares: Shares, feature: dict) -> dict | None:
    """A feature's row of `NAMED`, from its matches with the best first."""
    row = shares.held.get(own[0].feature)
    spectra = [match for match in own if match.source == "library"]
    agreeing = next((match for match in spectra if row and row.same_compound(match)), None)
    timed = row is not None and row.seconds is not None
    best = row if timed or not spectra else spectra[0]
    if best is None:
        return None
    spectrum = agreeing if timed else next(iter(spectra), None)
    rivals, twin = shares.rivals(best, own), timed and shares.has_twin(best)
    telling = spectrum is not None and (spectrum.fragments or 0) >= LEAST_FRAGMENTS
    doubted = bool(rivals) or twin
    level = 3 - (best.seconds is not None) - telling
    words = _evidence(best, spectrum, rivals)
    words += ["another peak fits as well"] if twin else []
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
    if rivals:
        words.append("or " + " or ".join(list(dict.fromkeys(match.name for match in rivals))[:3]))
    return words


def _fill(features: pl.DataFrame, named: pl.DataFrame) -> pl.DataFrame:
    """A lone ion takes its adduct from its name."""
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
