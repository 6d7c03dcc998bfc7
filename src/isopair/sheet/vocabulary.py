"""The words that labs use for samples, pooled QCs, blanks and standards."""

import re

from isopair.usertables import is_missing, key

WORDS = {
    "sample": (
        *("sample", "unknown", "unk", "study", "studysample", "subject", "specimen", "analyte"),
        *("biological", "biologicalsample", "experimental", "experimentalsample", "test", "s"),
    ),
    "qc": (
        *("qc", "pool", "pooled", "pooledqc", "qcpool", "poolqc", "qcpooled", "pooledsample"),
        *("qcsample", "qualitycontrol", "qualitycontrolsample", "pooledqualitycontrol", "pqc"),
        *("pooledqualitycontrolsample", "pooledqcsample", "sqc", "poo", "studypool"),
    ),
    "blank": (
        *("blank", "blk", "blnk", "blanc", "blanco", "solvent", "doubleblank", "wash"),
        *("empty", "negativecontrol"),
    ),
    "standard": (
        *("standard", "std", "cal", "calib", "calibration", "calibrant", "calibrator"),
        *("stdbracket", "stdclear", "stdupdate", "startbracket", "endbracket", "standardmix"),
        *("stdmix", "calibrationstandard", "referencestandard", "systemsuitability", "sst"),
        *("reference", "referencematerial", "standardreferencematerial", "longtermreference"),
        *("externalreference", "methodreference"),
    ),
}
TYPE_OF_WORD = {word: kind for kind, words in WORDS.items() for word in words}

# Within a sample's name fewer words count, since "cal" or "test" may mean anything. The first type
# that matches is taken.
NAME_WORDS = {
    "blank": re.compile(r"\w*blanks?|blanco?|blk|blnk"),
    "qc": re.compile(r"(?:[psdce]|pool|pooled)?qcs?(?:pool|pos|neg|dil|cond)?|pool|pooled"),
    "standard": re.compile(r"std(?:s|mix)?|standards?|calib|calibrant|calibration"),
}
WORD = re.compile(r"[A-Z]{2,}s?(?![a-z])|[A-Z]?[a-z]+|[A-Z]")

# QCs that are no repeats of the others: dilutions of the pool, and the injections that settle the
# column before the first sample. These words say so in a QC's name.
ROLE_WORDS = {
    "diluted": re.compile(r"(?:qc)?dil(?:n|ut(?:ed|ions?))?(?:qcs?)?|dqcs?|srd|linearity"),
    "conditioning": re.compile(
        r"(?:qc)?(?:cond(?:itioning)?|equil(?:ibration)?|eq|priming|warmup)(?:qcs?)?|[ce]qcs?"
    ),
}
# What else a cell may hold that gives such a role, as in `QC dilution series`.
BESIDE_ROLE = re.compile(r"qcs?|pool(?:ed)?|series|serial|reference|system|column|injections?|x")


def type_of(word: str) -> str | None:
    """The type that a cell of the type column stands for."""
    if is_missing(word):
        return "sample"
    bare = key(word).rstrip("0123456789").removesuffix("s") or key(word)
    if "blank" in bare and not bare.startswith(("no", "un")):
        return "blank"
    return TYPE_OF_WORD.get(bare) or ("qc" if role_of(word) else None)


def _words(name: str) -> list[str]:
    return [word.lower() for word in (*WORD.findall(name), *re.findall("[A-Za-z]+", name))]


def guess_role(name: str) -> str | None:
    """The role that a QC's name suggests: "diluted" for `QC_dil_2x`, or "conditioning"."""
    words = _words(name)
    roles = (role for role, pattern in ROLE_WORDS.items() if any(map(pattern.fullmatch, words)))
    return next(roles, None)


def role_of(cell: str) -> str | None:
    """The role that a whole cell states, as `diluted QC` does and `diluted plasma` does not."""
    role = guess_role(cell)
    if role is None:
        return None
    for words in (WORD.findall(cell), re.findall("[A-Za-z]+", cell)):
        if all(
            ROLE_WORDS[role].fullmatch(w) or BESIDE_ROLE.fullmatch(w) for w in map(str.lower, words)
        ):
            return role
    return None


def guess_type(name: str) -> str:
    """The type that a sample's name suggests, as `Blank_03` and `pooledQC2` do."""
    words = _words(name)
    kinds = (kind for kind, pattern in NAME_WORDS.items() if any(map(pattern.fullmatch, words)))
    return next(kinds, "sample")


def marked_type(label: str) -> str:
    """The type of a folder or a group that is called just `QCs`, `blanks` or the like."""
    kind = guess_type(label)
    return kind if type_of(label) == kind else "sample"
