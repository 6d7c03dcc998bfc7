"""The columns of a transition list, and the headings and words that they go by."""

import re

from isopair.usertables import key

COLUMNS = {
    "name": (
        *("compound name", "molecule name", "precursor name", "compound", "molecule", "analyte"),
        *("analyte name", "metabolite", "metabolite name", "target", "target name"),
    ),
    "peptide": (
        *("peptide modified sequence", "modified peptide sequence", "modified sequence"),
        *("full peptide name", "peptide sequence"),
    ),
    "group": ("transition group id", "group id", "component group name"),
    "id": ("transition name", "transition id", "component name"),
    "precursor_mz": ("precursor", "precursor ion", "q1", "q1 mass", "q1 mz", "parent", "parent mz"),
    "product_mz": (
        *("product", "product ion", "q3", "q3 mass", "q3 mz", "fragment mz", "daughter"),
        "daughter mz",
    ),
    "polarity": ("ion mode", "ion polarity", "ionization mode", "ionisation mode"),
    "charge": ("precursor charge",),
    "adduct": ("precursor adduct",),
    "role": ("transition type", "transition role", "ion role"),
    "quantifying": ("quantifying transition", "quantitative", "quantifier", "is quantifier"),
    "label": ("label type", "isotope label type", "isotope label"),
    "rt_s": ("rt sec", "rt seconds", "retention time s", "retention time sec"),
    "rt_min": ("rt minutes", "retention time min", "ret time min"),
    "rt": (
        *("retention time", "explicit retention time", "precursor rt", "expected rt", "ret time"),
        *("time min", "normalized retention time", "tr recalibrated", "irt"),
    ),
    "ratio": ("ion ratio", "expected ratio", "qualifier ratio", "relative intensity"),
    "intensity": ("library intensity",),
    "collision_energy": ("ce", "explicit collision energy", "precursor ce"),
    "internal_standard": ("istd", "is", "istd name", "is name", "internal standard name"),
    "decoy": ("is decoy",),
}
REQUIRED = (("name", "peptide", "group", "id"), "precursor_mz", "product_mz")

ROLES = {
    **dict.fromkeys(("quantifier", "quant", "quan", "quantitation", "target"), "quantifier"),
    **dict.fromkeys(("qualifier", "qual", "confirming", "confirmation"), "qualifier"),
    **dict.fromkeys(("standard", "internalstandard", "is", "istd", "heavy"), "standard"),
    **dict.fromkeys(("analyte", "light"), "either"),
}
POLARITIES = {
    **dict.fromkeys(("positive", "pos", "p", "1"), 1),
    **dict.fromkeys(("negative", "neg", "n"), -1),
}
YES = dict.fromkeys(("true", "yes", "y", "1", "10", "x", "wahr", "vrai"), True)
NO = dict.fromkeys(("false", "no", "n", "0", "00", "falsch", "faux"), False)
LIGHT = {"light", "l", "unlabelled", "unlabeled", "12c", "native"}

NORMALISED = {"normalizedretentiontime", "trrecalibrated", "irt"}
MINUTES = re.compile(r"(rt|time)min(s|utes?)?$")
SECONDS = re.compile(r"(rt|time)s(ecs?|econds?)?$")


def time_unit(heading: str) -> str | None:
    """The unit that a heading states: `min`, `s`, or `index` for a normalised time."""
    word = key(heading)
    if word in NORMALISED:
        return "index"
    return "min" if MINUTES.search(word) else "s" if SECONDS.search(word) else None
