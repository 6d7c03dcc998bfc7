"""Each feature's name, with its evidence and its level of confidence.

The levels use the scale of the Metabolomics Standards Initiative. 1: mass, time and spectrum
agree. 2: mass with time or with spectrum. 3: mass alone, or the name is in doubt. 4: unknown.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from isopair import prose
from isopair.assays.lcms.annotate.matches import (
    Assignment,
    Match,
    best_first,
    infer_unit,
    match_list,
    nameable_ions,
)
from isopair.assays.lcms.annotate.search import search_library
from isopair.assays.lcms.annotate.tables import CANDIDATES, NAMED
from isopair.assays.lcms.annotate.targets import read_targets
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.chem.adduct import parse_adduct
from isopair.chem.formula import parse_formula, split_charge
from isopair.settings.compounds import Names
from isopair.storage.files import AnyPath

# A spectrum counts as evidence if so many fragments match. A guess.
MIN_FRAGMENTS = 3
# The lowest level of the Metabolomics Standards Initiative.
UNKNOWN = 4
# How many missing compounds a note names, and how many rivals the evidence. Display choices.
MAX_LISTED = 10
MAX_RIVALS = 3
# The evidence tells of another predicted formula from this probability. A display choice.
SURE_FORMULA = 0.9
# It shows no lower false-discovery rate, since small ones are too low. Seen on MassBank.
LEAST_RATE = 0.01
# The evidence of every candidate says this, unless a listed time places it.
ISOMERS = "isomers are not ruled out"
OF_COMPOUNDS = {
    "feature": pl.UInt32,
    **dict.fromkeys(["name", "source", "identifier", "formula", "adduct", "evidence"], pl.String),
    **dict.fromkeys(["ppm", "similarity"], pl.Float64),
}


@dataclass
class Naming:
    features: pl.DataFrame
    candidates: pl.DataFrame = field(default_factory=CANDIDATES.empty)
    notes: list[tuple[bool, str]] = field(default_factory=list)
    """Whether each is a warning, and its text."""
    of_compounds: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=OF_COMPOUNDS))
    """The matches and analogues that say what a feature's whole compound is, the best first."""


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
    ions = nameable_ions(features, instruments, settings) if known or library else features
    listed = _from_list(ions, known, naming) if known else []
    spectral = _from_library(ions, spectra, library, settings, naming) if library else []
    by_feature: dict[int, list[Match]] = {}
    for match in sorted(listed + spectral, key=best_first):
        by_feature.setdefault(match.feature, []).append(match)
    assignment = Assignment(listed)
    rows = [
        row
        for feature, matches in by_feature.items()
        if (row := _decide(matches, assignment, features.row(feature, named=True)))
    ]
    naming.features = _fill(features, NAMED.conform(pl.DataFrame(rows, dict(NAMED.columns))))
    levels = {row["feature"]: row["confidence"] for row in rows}
    surest = sorted(by_feature, key=lambda feature: levels.get(feature, UNKNOWN))
    offered = [
        row
        for feature in surest
        for row in _of_compound(by_feature[feature], assignment, features.row(feature, named=True))
    ]
    naming.of_compounds = pl.concat([pl.DataFrame(offered, OF_COMPOUNDS), naming.of_compounds])
    ids, ordered = features["feature_id"], [m for matches in by_feature.values() for m in matches]
    described = [
        vars(m) | {"feature_id": ids[m.feature], "adduct": m.adduct and m.adduct.name}
        for m in ordered
    ]
    naming.candidates = pl.DataFrame(described, dict(CANDIDATES.columns)).sort(
        "feature_id", maintain_order=True
    )
    return naming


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
    """Its analogues go straight into `naming`."""
    found = search_library(ions, spectra, path, settings)
    naming.notes += found.notes
    calibrated = set(ions.drop_nulls("mz_calibrated")["feature"])
    evidence = [
        f"{identifier or f'library line {line}'}, another compound: MS2 similarity "
        f"{similarity:.2f} on {fragments} fragments, which may be shifted"
        for identifier, line, similarity, fragments in found.analogues[
            "identifier", "line", "similarity", "fragments"
        ].rows()
    ]
    analogues = found.analogues.select(
        "feature",
        "similarity",
        name=pl.format("like {}, {}", "name", "shift"),
        source=pl.lit("analogue"),
        evidence=pl.Series(evidence, dtype=pl.String),
    )
    naming.of_compounds = pl.concat([naming.of_compounds, analogues], how="diagonal")
    return [
        Match(
            **{column: value for column, value in row.items() if column != "adduct"},
            adduct=parse_adduct(row["adduct"] or ""),
            source="library",
            cost=-row["similarity"],
            ppm_against="mz_calibrated" if row["feature"] in calibrated else "mz",
        )
        for row in found.matches.iter_rows(named=True)
    ]


def _of_compound(matches: list[Match], assignment: Assignment, feature: dict) -> Iterator[dict]:
    """The matches of a feature that are as its compound is read, and not placed elsewhere.

    A match with an in-source fragment, say, names that ion, but not the compound.
    """
    grouped = parse_adduct(feature["adduct"] or "")
    lost = grouped is None or any(n < 0 for atom, n in grouped.change.items() if atom != "H")
    is_whole = feature.get("representative") if lost else True
    for match in matches:
        is_held = match.source == "library" or assignment.held.get(match.feature) is match
        if not is_held and match.row in assignment.used:
            continue
        ion = match.adduct or match.implied
        # The formula of a permanent ion may be listed with its charge, or less a proton.
        is_compared = ion and grouped and any(ion.change.values())
        if feature["isotope"] or not (
            ion.identity == grouped.identity if ion and grouped and is_compared else is_whole
        ):
            continue
        spectrum = match if match.source == "library" else None
        words = [*_evidence(match, spectrum, []), *_other_formula(match, feature)]
        yield vars(match) | {
            "identifier": match.inchikey or match.identifier,
            "adduct": ion and ion.name,
            "evidence": "; ".join(words + [ISOMERS] * (match.seconds is None)),
        }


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
    precursor = feature.get("fragment_of")
    if precursor and not (adduct and grouped):
        doubted = True
        words.append(f"it seems to be an in-source fragment of {precursor}")
    words += _other_formula(best, feature)
    # A fragment's neutral mass is that of its precursor's compound.
    adduct = None if precursor else adduct
    return {
        "feature": best.feature,
        "name": best.name,
        "formula": best.formula or (spectrum and spectrum.formula),
        "inchikey": best.inchikey or (spectrum and spectrum.inchikey),
        "confidence": 3 if doubted and level > 1 else level,
        "name_evidence": "; ".join(words),
        "name_ppm": best.ppm,
        "name_ppm_against": best.ppm_against,
        "name_rt_error": best.seconds,
        "name_similarity": spectrum and spectrum.similarity,
        "named_adduct": adduct and adduct.name,
        "named_mass": adduct and adduct.neutral(feature["mz"]),
    }


def _evidence(best: Match, spectrum: Match | None, rivals: list[Match]) -> list[str]:
    place = f"list row {best.line}" if best.source == "list" else f"library line {best.line}"
    scale = "m/z" if best.ppm_against == "mz" else "calibrated m/z"
    words = [f"{best.identifier or place}: {scale} {best.ppm:+.1f} ppm"]
    if best.seconds is not None:
        words.append(f"time {best.seconds:+.1f} s")
    if spectrum:
        words.append(f"MS2 similarity {spectrum.similarity:.2f} on {spectrum.fragments} fragments")
    if spectrum and spectrum.q is not None:
        words.append(f"false-discovery rate {max(spectrum.q, LEAST_RATE):.0%}")
    if spectrum and spectrum.unmixed_purity:
        words.append(f"data-independent spectrum of purity {spectrum.unmixed_purity:.2f}")
    if rivals:
        words.append(
            "or " + " or ".join(list(dict.fromkeys(match.name for match in rivals))[:MAX_RIVALS])
        )
    return words


def _other_formula(match: Match, feature: dict) -> list[str]:
    """A remark if the ion is surely predicted to have other atoms than the match gives it."""
    ours, theirs = (
        parse_adduct(feature.get("adduct_predicted") or ""),
        match.adduct or match.implied,
    )
    if not ours or not theirs or (feature["formula_probability"] or 0) < SURE_FORMULA:
        return []
    try:
        listed = theirs.atoms(parse_formula(split_charge(match.formula or "")[0]))
    except ValueError:
        return []
    predicted = ours.atoms(parse_formula(feature["formula_predicted"]))
    # No label is ever predicted, and lists write a charged formula with a proton more or less.
    is_labelled = any(atom[0].isdigit() for atom in listed)
    if is_labelled or all(listed[a] == predicted[a] for a in {*listed, *predicted} - {"H"}):
        return []
    return [f"the data favour the formula {feature['formula_predicted']}"]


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
