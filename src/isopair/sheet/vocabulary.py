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
    "qc": re.compile(r"(?:p|s|pool|pooled)?qcs?(?:pool|pos|neg)?|pool|pooled"),
    "standard": re.compile(r"std(?:s|mix)?|standards?|calib|calibrant|calibration"),
}
WORD = re.compile(r"[A-Z]{2,}s?(?![a-z])|[A-Z]?[a-z]+|[A-Z]")


def type_of(word: str) -> str | None:
    """The type that a cell of the type column stands for."""
    if is_missing(word):
        return "sample"
    bare = key(word).rstrip("0123456789").removesuffix("s") or key(word)
    if "blank" in bare and not bare.startswith(("no", "un")):
        return "blank"
    return TYPE_OF_WORD.get(bare)


def guess_type(name: str) -> str:
    """The type that a sample's name suggests, as `Blank_03` and `pooledQC2` do."""
    words = [word.lower() for word in (*WORD.findall(name), *re.findall("[A-Za-z]+", name))]
    kinds = (kind for kind, pattern in NAME_WORDS.items() if any(map(pattern.fullmatch, words)))
    return next(kinds, "sample")


def marked_type(label: str) -> str:
    """The type of a folder or a group that is called just `QCs`, `blanks` or the like."""
    kind = guess_type(label)
    return kind if type_of(label) == kind else "sample"
