"""What tools and people call the columns of a feature table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from isopair.sheet.columns import COLUMNS as SHEET_COLUMNS
from isopair.sheet.filenames import stem
from isopair.sheet.vocabulary import guess_type
from isopair.usertables import key
from isopair.usertables.header import UNIT, known_positions

TIMES = (
    *("rt", "rtmed", "rtime", "row retention time", "retention time", "average rt", "med rt"),
    *("ret time", "average retention time", "time"),
)
# Each column of a feature and its other headings, the most telling first.
FEATURE_COLUMNS = {
    "mz": (
        *("mzmed", "row mz", "average mz", "precursor mz", "mass to charge", "med mz"),
        "quant mass",
    ),
    # In xcms `rtmin` is a peak's start, so headings without a unit come first.
    "rt": (*TIMES, *(time + unit for time in TIMES for unit in ("s", "sec", "min", "minutes"))),
    "name": (
        *("metabolite name", "compound name", "preferred_annotation:compound_name"),
        *("row identity (main ID)", "spectral_db_matches:compound_name"),
        *("compound_db_identity:compound_name", "lipid_annotations:lipid_annotations", "cpd name"),
        *("metabolite identification", "metabolite", "compound", "analyte", "lipid", "molecule"),
        *("biochemical", "feature name", "annotation", "metabolites", "compounds", "label"),
    ),
    "id": (
        *("feature id", "row id", "alignment id", "id_number", "cpd id", "feature", "features"),
        *("variable metadata", "data matrix", "peak id", "variable", "no"),
    ),
    "formula": (
        *("molecular formula", "chemical formula", "preferred_annotation:mol_formula"),
        *("spectral_db_matches:mol_formula", "compound_db_identity:mol_formula", "mol formula"),
    ),
    "adduct": (
        *("adduct type", "adduct ion name", "adduct name", "best ion", "ion"),
        *("ion_identities:ion_identities", "preferred_annotation:adduct"),
        "spectral_db_matches:ion_adduct",
    ),
    "polarity": ("ion mode", "ionization mode", "ionisation mode"),
    "charge": (),
    "isotope": ("isotopes", "isotope tracking weight number"),
    "parent": ("isotope tracking parent id", "monoisotopic id"),
    "network": ("annotation network number", "ion_identities:iin_id"),
    "pcgroup": (),
    "spectrum": ("ms/ms spectrum",),
}
FEATURE_KEYS = {name: [key(h) for h in (name, *more)] for name, more in FEATURE_COLUMNS.items()}


def _keys(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Summaries over the samples, which may stand anywhere among them.
SUMMARIES = _keys("mean average avg median sd stdev std cv rsd sum total min max")
# Other headings that describe a feature: those of xcms, CAMERA, asari and El-MAVEN, and general.
OF_FEATURES = frozenset(k for keys in FEATURE_KEYS.values() for k in keys) | _keys(
    """mzmin mzmax rtmin rtmax npeaks peakidx mslevel namecustom fold tstat pvalue anova qvalue
    rtimeleftbase rtimerightbase parentmasstrackid peakarea cselectivity goodnessfitting snr
    detectioncounts ri metagroupid groupid goodpeakcount maxquality isotopelabel expectedrtdiff
    ppmdiff parent quality manual compoundid mass neutralmass exactmass monoisotopicmass mw ccs
    mobility retentionindex ppm score fwhm area height intensity index row number fdr vip fc
    logfc log2fc foldchange logp lod loq lloq uloq comment comments notes pubchem kegg hmdb chebi
    cas msi level sn padj pval qval padjust adjpval adjp"""
)
# Words that make a heading at the edge of the values one that describes a feature.
FEATURE_WORDS = SUMMARIES - {"std"} | _keys(
    """mz rt mass ppm score error delta diff width fwhm ccs mobility index id pvalue value fold
    ratio charge count number similarity match matched confidence level fill retention weight
    product percent rate cid mw row"""
)
SAMPLE_NAMES = frozenset(
    key(heading) for column in ("sample", "file") for heading in (column, *SHEET_COLUMNS[column])
) | _keys("injection injectionname label")
# Headings of whom a sample is from, which may be all the name that it has.
SUBJECTS = _keys("subject subjectid patient patientid donor animal")
# Headings that describe a sample, and hardly ever a feature.
OF_SAMPLES_ONLY = SUBJECTS.union(
    (key(heading) for column in ("batch", "order") for heading in (column, *SHEET_COLUMNS[column])),
    _keys(
        """sampletype filetype injectiontype sampleclass samplegroup plate plateid well wellposition
        age sex gender bmi treatment condition genotype diagnosis timepoint dose dilution replicate
        visit"""
    ),
)
OF_SAMPLES = OF_SAMPLES_ONLY | _keys(
    """type class group label time day week weight height volume position run injection row index
    no number rep year date site cohort phenotype outcome status response case total sum tic"""
)
SAMPLE_WORDS = OF_SAMPLES - {"no", "total", "sum"} | _keys(
    "sample id days weeks years hours months vial osmolality gravity score"
)
WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")

# How each tool heads a sample's column. R puts dots in place of the spaces and colons.
QUANTITIES = (
    re.compile(r"datafile[:.](?P<sample>.+)[:.](?P<quantity>area|height)", re.I),
    re.compile(r"(?P<sample>.+?)(?:[ ._]filtered)?[ ._]peak[ ._](?P<quantity>area|height)", re.I),
    re.compile(r"(?P<quantity>area): (?P<sample>.+?)(?: \(F\d+\))?", re.I),
)
# mzmine's other columns for each sample.
PER_SAMPLE = re.compile(r"^datafile[:.]|.[ .](?:Peak|Feature)[ .]|^Norm\. Area: ")


@dataclass(frozen=True)
class Tool:
    name: str
    marks: frozenset[str]
    """Keys of headings, any of which gives it away."""
    time_unit: str


TOOLS = (
    Tool("MS-DIAL", _keys("alignmentid averagertmin averagemz"), "minutes"),
    Tool("mzmine", _keys("rowmz rowretentiontime mzrangemin rtrangemin"), "minutes"),
    Tool("asari", _keys("rtimeleftbase parentmasstrackid cselectivity"), "seconds"),
    Tool("xcms", _keys("mzmed rtmed npeaks pcgroup mzmin"), "seconds"),
    Tool("El-MAVEN", _keys("medrt"), "minutes"),
)


def tool_of(headings: Sequence[str]) -> Tool | None:
    keys = set(map(key, headings))
    if any(heading.startswith("datafile:") for heading in headings):
        keys.add("rowmz")
    return next((tool for tool in TOOLS if tool.marks & keys), None)


def feature_columns(headings: Sequence[str]) -> dict[str, int]:
    """Where each of `FEATURE_COLUMNS` is."""
    return known_positions(list(headings), FEATURE_KEYS)


def bare(heading: str) -> str:
    """A heading's `key`, without any unit in brackets."""
    return key(UNIT.sub("", heading))


def words(heading: str) -> set[str]:
    return {word.lower() for word in WORD.findall(heading)}


def looks_like_sample(name: str) -> bool:
    return stem(name) != name.rpartition("/")[2] or guess_type(name) in ("qc", "blank")
