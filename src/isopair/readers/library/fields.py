"""An entry from its draft, whichever keys its file uses."""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from isopair.arrays import Floats
from isopair.chem.adduct import parse_adduct
from isopair.chem.formula import formula_mass, split_charge
from isopair.readers.library.entry import Entry
from isopair.readers.library.text import COUNT, NAME, NUMBER, Draft, Malformed, field_key
from isopair.usertables.times import SECONDS_IN

QUOTED = re.compile(r'"([^"\n]*)"')
SEPARATORS = str.maketrans(dict.fromkeys("()[]{};:", " "))
# NIST lists an index for each kind of column. Most work is done on a semi-standard nonpolar one.
COLUMN_INDICES = [re.compile(rf"\b(?:{k})=([\d.,]+)") for k in ("SemiStdNP|s", "StdNP|n")]
GMD_NAME_INDEX = re.compile(r"_(\d{3,4}[.,]\d+)_")
INCHIKEY = re.compile(r"[A-Z]{14}-[A-Z]{10}-[A-Z]")
SKELETON = re.compile(r"[A-Z]{14}\b")
# MassBank's RIKEN export has the accession only in the comment.
ACCESSION_IN_COMMENT = re.compile(r"DB#=([^;\s\"]+)")
UNIT_AFTER_TIME = re.compile(r"\d\s*[(\[]?(?:(s|secs?|seconds?)|m|mins?|minutes?)\b", re.I)
# A neutral mass with fewer decimals is a nominal or an average one. A guess.
EXACT_MASS = re.compile(r"\d[.,]\d{3}")

PRECURSOR = ("precursormz", "pepmass", "selectedionmz")
ADDUCT = ("precursortype", "adduct", "adductionname", "ion")
POLARITY = ("ionmode", "polarity", "ionizationmode", "ionpolarity")
INDEX = ("retentionindex", "ri", "kovatsri", "kovatsindex", "kovats", "alkaneri")
FORMULA = ("formula", "molecularformula", "chformula", "form")
MASS = ("exactmass", "chexactmass", "monoisotopicmass", "neutralmass", "parentmass")
LEVEL = ("spectrumtype", "mstype", "mslevel")
IDENTIFIER = ("db", "spectrumid", "accession", "id", "nist", "nistno", "casno", "cas")
UNITS = {"seconds": ("s", "sec", "secs", "seconds"), "minutes": ("min", "mins", "minutes")}
# The keys of a time, with the unit that each states.
TIME: dict[str, str | None] = {
    f"{stem}{joint}{word}": unit
    for unit, words in UNITS.items()
    for stem in ("rt", "retentiontime")
    for joint in ("in", "")
    for word in words
} | {"retentiontime": None, "rt": None}
NUMERIC = frozenset((*INDEX, *TIME, *PRECURSOR, *COUNT))


def entry_of(draft: Draft) -> Entry:
    """Raises `Malformed`. A time without a unit is read as minutes."""
    if draft.fault:
        raise draft.fault
    line, comment = draft.find(("comments", "comment"))
    for quoted in QUOTED.findall(comment):
        key, _, value = quoted.partition("=")
        if field_key(key) not in NUMERIC or NUMBER.match(value):
            draft.fields.setdefault(field_key(key), (line, value.strip()))
    pairs = _peaks(draft)
    pairs = pairs[pairs[:, 1] > 0]
    mz, intensity = pairs[np.argsort(pairs[:, 0], kind="stable")].T.copy()
    accession = ACCESSION_IN_COMMENT.search(comment)
    identifier = accession[1] if accession else draft.text(*IDENTIFIER)
    polarity, (rt, assumed_unit) = _polarity(draft), _seconds(draft)
    return Entry(
        name=name_of(draft) or identifier or f"entry at line {draft.line}",
        mz=mz,
        intensity=intensity,
        precursor_mz=draft.number(*PRECURSOR) or _implied_precursor(draft, polarity),
        adduct=draft.text(*ADDUCT),
        polarity=polarity,
        retention_index=_retention_index(draft),
        rt=rt,
        formula=draft.text(*FORMULA),
        inchikey=_inchikey(draft),
        identifier=identifier,
        comment=comment or None,
        line=draft.line,
        assumed_unit=assumed_unit,
        licence=draft.text("license", "licence"),
    )


def name_of(draft: Draft) -> str | None:
    """A MassBank title goes on, after the name, with the instrument and its settings."""
    return draft.text(*NAME[:-1]) or (draft.text(NAME[-1]) or "").partition("; ")[0] or None


def _peaks(draft: Draft) -> Floats:
    line, stated = draft.find(COUNT)
    if stated and not stated.isdecimal():
        raise Malformed(line, f"the number of peaks, {stated[:60]!r}, is not a whole number")
    count = int(stated) if stated else None
    text = "\n".join(block for _, block in draft.peaks)
    values = _numbers(text.translate(SEPARATORS).split())
    if values is None or len(values) != 2 * (text.count("\n") + 1 if count is None else count):
        values = np.array([value for line in _peak_lines(draft) for value in line])
    if count is not None and len(values) != 2 * count:
        raise Malformed(line, f"{count} peaks are announced, but {len(values) // 2} follow")
    return values.reshape(-1, 2)


def _peak_lines(draft: Draft) -> Iterator[Floats]:
    """The slow way, for peaks with notes, charges or commas, and to name the line at fault."""
    for first, block in draft.peaks:
        for line, text in enumerate(block.split("\n"), first):
            bare = QUOTED.sub(" ", text).strip()
            words = bare.translate(SEPARATORS).split()
            if len(words) == 1 or any(w.endswith(",") for w in words):
                words = " ".join(words).replace(",", " ").split()
            values = _numbers([word.replace(",", ".") for word in words])
            if (values is None or len(values) == 3) and ";" not in bare:
                values = _numbers([word.replace(",", ".") for word in words[:2]])
            if values is None or len(values) % 2:
                raise Malformed(line, f"{text.strip()[:60]!r} is not an m/z with its intensity")
            yield values


def _numbers(words: list[str]) -> Floats | None:
    try:
        values = np.array(words, dtype=np.float64)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _implied_precursor(draft: Draft, polarity: str | None) -> float | None:
    """The m/z of the stated adduct, unless the spectrum is one of MS1, or of MS3 and beyond."""
    adduct, level = draft.text(*ADDUCT), field_key(draft.text(*LEVEL) or "")
    if not adduct or re.fullmatch(r"ms|(ms)?[13-9]", level):
        return None
    exact = EXACT_MASS.search(draft.text(*MASS) or "") and draft.number(*MASS)
    return _ion_mz(adduct, polarity, draft.text(*FORMULA) or "", exact or None)


@lru_cache(maxsize=4096)
def _ion_mz(adduct: str, polarity: str | None, formula: str, mass: float | None) -> float | None:
    """The formula comes first, since libraries often give an average mass as the exact one."""
    # MassBank writes a cation such as choline as [C5H14NO]+, and its ion as [M]+.
    formula, _ = split_charge(formula)
    ion, neutral = parse_adduct(adduct, polarity), formula_mass(formula) or mass
    return ion.mz(neutral) if ion and neutral and ion.mz(neutral) > 0 else None


def _inchikey(draft: Draft) -> str | None:
    stated = draft.text("inchikey", "metbinchikey")
    found = INCHIKEY.search(stated or draft.text("links", "inchiaux") or "")
    # Entries that share a placeholder, or the start of an InChI, would pass for one compound.
    return found[0] if found else stated if stated and SKELETON.match(stated) else None


def _polarity(draft: Draft) -> str | None:
    stated = (draft.text(*POLARITY) or " ")[0].casefold()
    if stated in "p+n-":
        return "+" if stated in "p+" else "-"
    adduct = re.search(r"\]\d*([+-])", draft.text(*ADDUCT) or "")
    signs = set(re.findall("[+-]", draft.text("charge") or ""))
    return adduct[1] if adduct else signs.pop() if len(signs) == 1 else None


def _retention_index(draft: Draft) -> float | None:
    text = draft.text(*INDEX)
    if text and "=" not in text:
        return draft.number(*INDEX)
    if text:
        found = next(filter(None, (column.search(text) for column in COLUMN_INDICES)), None)
    else:
        found = GMD_NAME_INDEX.search(draft.text(*NAME) or "")
    return (
        float(number[0].replace(",", ".")) if found and (number := NUMBER.match(found[1])) else None
    )


def _seconds(draft: Draft) -> tuple[float | None, str | None]:
    """The time, and the unit that was assumed if neither its key nor its value states one."""
    for key in (key for key in TIME if key in draft.fields):
        text = draft.text(key) or ""
        if NUMBER.search(text) and (time := draft.number(key)):
            after = UNIT_AFTER_TIME.search(text)
            unit = ("seconds" if after[1] else "minutes") if after else TIME[key]
            return time * SECONDS_IN[unit or "minutes"], None if unit else "minutes"
    return None, None
