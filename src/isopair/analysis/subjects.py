"""Which of the sheet's columns name subjects, and which numbers may be labels."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from isopair.analysis.factors import SEQUENCE, Columns, Factor, read_factor
from isopair.analysis.formula import Formula
from isopair.analysis.notes import Notes
from isopair.arrays import Flags
from isopair.prose import listed
from isopair.sheet.factors import MOST_DESIGNED_LEVELS
from isopair.usertables import key

# Headings, as their `key`, of what is sampled more than once: Subject, mouse no., PatientID.
NUMBERED = "(id|no|nr|num|number|code)?"
SUBJECT = re.compile(
    "(subjects?|subj|patients?|participants?|volunteers?|donors?|person|individuals?|animals?|"
    f"mouse|mice|rat|pig|cow|sheep|dog|horse|plant|pair|twin|id){NUMBERED}"
)
# Those of other things that are numbered, and never measured.
BLOCK = re.compile(
    "(cage|litter|family|plate|block|plot|tank|site|centre|center|cohort|clone|operator|"
    f"experiment|(bio|biological|tech|technical)?rep(licate)?){NUMBERED}"
)
# A factor with a level for every so many samples, or fewer, names subjects and not groups. A guess.
SAMPLES_IN_UNIT = 3
# Whole numbers may be labels if each stands for so many samples on average, and they are at most so
# many or look like a numbering. Guesses.
LEAST_REPEATS = 1.5
FEW_NUMBERS = 12


def names_labels(heading: str) -> bool:
    """Whether numbers under this heading are labels, unless the formula says otherwise."""
    return bool(SUBJECT.fullmatch(key(heading)) or BLOCK.fullmatch(key(heading)))


def is_subject(factor: Factor, formula: Formula) -> bool:
    """By its heading, or by its many small levels if it is not the first thing to be tested."""
    many = len(factor.levels) > MOST_DESIGNED_LEVELS
    small = len(factor.levels) * SAMPLES_IN_UNIT >= len(factor.values)
    compared = factor.name == formula.variables[0] or factor.name.casefold() in ("group", "batch")
    named = SUBJECT.fullmatch(key(factor.name))
    return bool(factor.levels and (named or (many and small and not compared)))


def terms_of_interest(formula: Formula, factors: Mapping[str, Factor]) -> list[int]:
    """The terms that are not only there to be adjusted for, as subjects and batches are."""
    adjusted_for = {
        name
        for name, factor in factors.items()
        if name in SEQUENCE or is_subject(factor, formula) or (factor.levels and names_labels(name))
    }
    wanted = [k for k, term in enumerate(formula.terms) if adjusted_for.isdisjoint(term)]
    return wanted or list(range(len(formula.terms)))


def crossed(factors: Sequence[Factor]) -> Factor:
    """A level for each combination that occurs. Every sample must have all the factors."""
    found, codes = np.unique([factor.values for factor in factors], axis=1, return_inverse=True)
    levels = tuple(
        ":".join(factor.levels[int(code)] for factor, code in zip(factors, one, strict=True))
        for one in found.T
    )
    return Factor(":".join(factor.name for factor in factors), codes.ravel().astype(float), levels)


def is_between(factor: Factor, subjects: Factor) -> bool:
    """Whether all samples of a subject have one value of the factor."""
    pairs = np.unique([factor.values, subjects.values], axis=1)
    return pairs.shape[1] == len(np.unique(subjects.values))


def unmodelled_subjects(columns: Columns, rows: Flags, formula: Formula) -> Factor | None:
    """A column of subjects with several samples. A sample without one is a subject of its own."""
    for name, cells in columns.items():
        if SUBJECT.fullmatch(key(name)) and name not in formula.variables:
            codes = read_factor(name, cells, category=True).values[rows]
            codes = np.where(np.isnan(codes), -1 - np.arange(len(codes)), codes)
            found, places = np.unique(codes, return_inverse=True)
            if 1 < len(found) < len(codes):
                return Factor(name, places.astype(float), tuple(map(str, range(len(found)))))
    return None


def point_out_repeats(subjects: Factor, factors: Sequence[Factor], notes: Notes) -> None:
    """Of subjects that the model does not know of."""
    name = subjects.name
    fix = f"Add `+ (1|{name})` to `stats.formula`."
    if between := [repr(factor.name) for factor in factors if is_between(factor, subjects)]:
        notes.warn(
            f"Samples with the same {name!r} were tested as if they were independent, so p values "
            f"for {listed(between)} are too small. {fix}"
        )
    else:
        notes.say(f"Samples with the same {name!r} were not paired in the tests. {fix}")


def point_out_numbers(factor: Factor, notes: Notes) -> None:
    """Of a column that was taken for a quantity without the formula saying so."""
    numbers, counts = np.unique(factor.values, return_counts=True)
    if (numbers % 1).any() or len(factor.values) < LEAST_REPEATS * len(numbers):
        return
    from_one = numbers[0] <= 1 and numbers[-1] <= 2 * len(numbers)
    equally_often = np.bincount(counts).max() > len(numbers) / 2
    if len(numbers) <= FEW_NUMBERS or from_one or equally_often:
        name, shown = factor.name, listed(f"{number:.0f}" for number in numbers)
        # With two values, a slope has the p of a comparison.
        (notes.warn if len(numbers) > 2 else notes.say)(
            f"{name!r} holds only the whole numbers {shown}, and was fitted as a quantity, with "
            f"one slope. In `stats.formula`, write C({name}) if they are labels, or N({name}) to "
            "confirm the slope."
        )
