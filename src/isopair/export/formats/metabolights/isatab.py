"""The investigation, sample and assay files of ISA-Tab 1.0."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import polars as pl

from isopair import __version__
from isopair.export.formats.content import Export
from isopair.export.formats.text import one_line
from isopair.sheet.factors import is_no_level
from isopair.sheet.filenames import extensions
from isopair.usertables.polarity import POLARITY_NAMES
from isopair.usertables.table import unused

Line = Sequence[str | None]
Column = tuple[str, str | Sequence[str | None] | None]
"""A heading, which may recur, with its cells or with what all of them hold."""

SAMPLE_FILE = "s_study.txt"
OBO = "http://purl.obolibrary.org/obo/"
TERM: list[Column] = [("Term Source REF", None), ("Term Accession Number", None)]
SAMPLE_TYPES = {
    "sample": "experimental sample",
    "qc": "pooled quality control sample",
    "diluted QC": "pooled quality control dilution series",
    "conditioning QC": "conditioning sample",
    "blank": "blank",
    "standard": "reference standard",
}
# MetaboLights counts only the vendors' own files as raw.
VENDORS = re.compile(r"raw|d|wiff2?|lcd|qgd|ms")
# The parameters that the templates follow with the columns of an ontology term.
WITH_TERM = {"Chromatography Instrument", "Instrument", "Ion source", "Mass analyzer"}
# The end of each such field's label, for its text, its accession and its ontology.
PARTS = ("", " Term Accession Number", " Term Source REF")
PUBLICATION = (
    *("PubMed ID", "Publication DOI", "Publication Author List", "Publication Title"),
    *(f"Publication Status{part}" for part in PARTS),
)
PERSON = (
    *("Last Name", "First Name", "Mid Initials", "Email", "Phone", "Fax", "Address"),
    *("Affiliation", *(f"Roles{part}" for part in PARTS)),
)


@dataclass(frozen=True)
class Protocol:
    name: str
    parameters: Sequence[str] = ()
    description: str = ""


def protocols(export: Export) -> list[Protocol]:
    inlet = []
    if export.features["rt"].count() or (export.assay.chromatographic and export.assay.reads_raw):
        parts = ("Chromatography Instrument", "Autosampler model", "Column model", "Column type")
        inlet = [Protocol("Chromatography", (*parts, "Guard column"))]
    elif export.assay.reads_raw:
        inlet = [Protocol("Direct infusion", ["DI Instrument"])]
    areas = "corrected" if export.column == "area_corrected" else "not corrected"
    scans = ("Scan polarity", "Scan m/z range", "Instrument", "Ion source", "Mass analyzer")
    return [
        Protocol("Sample collection"),
        Protocol("Extraction", ("Post Extraction", "Derivatization")),
        *inlet,
        Protocol("Mass spectrometry", scans),
        Protocol(
            "Data transformation",
            description=f"The data were processed with isopair {__version__}. The values in the "
            f"assignment file are those of one ion of each compound, and are {areas} for drift or "
            "dilution. Retention times are in minutes.",
        ),
        Protocol(
            "Metabolite identification",
            description="The assignment file gives the source of each name, and its level on the "
            "scale of the Metabolomics Standards Initiative (MSI).",
        ),
    ]


def cell(text: pl.Expr) -> pl.Expr:
    """Nothing is quoted, so a quotation mark would open a cell that never ends."""
    return one_line(text).str.replace_all('"', "''")


def sample_names(export: Export) -> dict[str, str]:
    """Each sample's name in all files. A row that starts with # would be a comment."""
    plain = export.names.to_frame().select(cell(pl.first()).str.replace("^#", "_#")).to_series()
    return dict(zip(export.names, _distinct(plain.fill_null("_")), strict=True))


def sample_table(export: Export) -> Iterator[Line]:
    samples, names = export.samples, list(sample_names(export).values())
    columns: list[Column] = [("Source Name", names)]
    for name in ("Organism", "Organism part", "Variant"):
        columns += [(f"Characteristics[{name}]", None), *TERM]
    kinds = samples["type"].replace(SAMPLE_TYPES).to_list()
    columns += [("Characteristics[Sample type]", kinds), *TERM]
    columns += [("Protocol REF", "Sample collection"), ("Sample Name", names)]
    for factor, heading in _factors(export).items():
        cells = samples.select(cell(pl.col(factor))).to_series()
        levels = [None if is_no_level(level) else level for level in cells]
        columns += [(f"Factor Value[{heading}]", levels), *TERM]
    return _lines(columns, len(names))


def assay_table(export: Export, sign: str | None, assignment: str) -> Iterator[Line]:
    """A row for each injection of one polarity."""
    names = sample_names(export)
    runs = export.of_polarity(sign).filter(
        ~pl.col("status").str.starts_with("unreadable"), pl.col("sample").is_in(list(names))
    )
    runs = runs.select("run", "sample", "polarities", cell(pl.col("file"))).join(
        export.parsed.select("run", cell(pl.col("instrument"))),
        on="run",
        how="left",
        maintain_order="left",
    )
    samples = [names[sample] for sample in runs["sample"]]
    polarity = POLARITY_NAMES.get(sign or "")
    known: dict[str, Sequence[str | None]] = {
        "Scan polarity": ["alternating" if s == "+-" else polarity for s in runs["polarities"]],
        "Instrument": runs["instrument"].to_list(),
    }
    raw, derived = _files(runs["file"]) if export.assay.reads_raw else (None, None)
    _, extraction, *inlet, spectrometry, transformation, identification = protocols(export)

    def applied(protocol: Protocol) -> Iterator[Column]:
        yield "Protocol REF", protocol.name
        for name in protocol.parameters:
            yield f"Parameter Value[{name}]", known.get(name)
            yield from TERM * (name in WITH_TERM)

    columns: list[Column] = [
        ("Sample Name", samples),
        *applied(extraction),
        ("Extract Name", None),
        *(column for protocol in inlet for column in applied(protocol)),
        *(("Labeled Extract Name", None), ("Label", None), *TERM),
        *applied(spectrometry),
        ("MS Assay Name", _distinct(samples)),
        ("Raw Spectral Data File", raw),
        *applied(transformation),
        ("Normalization Name", None),
        ("Derived Spectral Data File", derived),
        *applied(identification),
        ("Data Transformation Name", None),
        ("Metabolite Assignment File", assignment),
    ]
    return _lines(columns, len(runs))


def investigation(export: Export, used: list[Protocol], assays: list[str]) -> Iterator[Line]:
    def section(title: str, prefix: str, labels: Iterable[str], **given: Line) -> Iterator[Line]:
        """Every line has as many cells as the longest."""
        width = max(map(len, given.values()), default=0)
        yield [title]
        for label in labels:
            yield [f"{prefix} {label}", *given.get(label.replace(" ", "_"), [None] * width)]

    def term(name: str, *parts: Line) -> dict[str, Line]:
        return {f"{name}{end}".replace(" ", "_"): v for end, v in zip(PARTS, parts, strict=False)}

    def termed(*names: str) -> list[str]:
        return [name + end for name in names for end in PARTS]

    about = ("Identifier", "Title", "Description", "Submission Date", "Public Release Date")
    study, count = [_plain(export.study.resolve().name)], len(assays)
    factors = list(_factors(export).values())
    yield from section(
        "ONTOLOGY SOURCE REFERENCE",
        "Term Source",
        ("Name", "File", "Version", "Description"),
        Name=["OBI"],
        File=[f"{OBO}obi.owl"],
        Version=["2024-06-10"],
        Description=["Ontology for Biomedical Investigations"],
    )
    yield from section("INVESTIGATION", "Investigation", about)
    yield from section("INVESTIGATION PUBLICATIONS", "Investigation", PUBLICATION)
    yield from section("INVESTIGATION CONTACTS", "Investigation Person", PERSON)
    yield from section(
        "STUDY",
        "Study",
        (*about, "File Name"),
        Identifier=study,
        Title=study,
        File_Name=[SAMPLE_FILE],
    )
    yield from section("STUDY DESIGN DESCRIPTORS", "Study Design", termed("Type"))
    yield from section("STUDY PUBLICATIONS", "Study", PUBLICATION)
    yield from section(
        "STUDY FACTORS", "Study Factor", ("Name", *termed("Type")), Name=factors, Type=factors
    )
    yield from section(
        "STUDY ASSAYS",
        "Study Assay",
        ("File Name", *termed("Measurement Type", "Technology Type"), "Technology Platform"),
        File_Name=assays,
        Technology_Platform=[export.assay.title if export.assay.reads_raw else "Mass spectrometry"]
        * count,
        **term(
            "Measurement Type",
            *([v] * count for v in ("metabolite profiling", f"{OBO}OBI_0000366", "OBI")),
        ),
        **term(
            "Technology Type",
            *([v] * count for v in ("mass spectrometry", f"{OBO}OBI_0000470", "OBI")),
        ),
    )
    names, gaps = [p.name for p in used], [";" * (len(p.parameters) - 1) for p in used]
    yield from section(
        "STUDY PROTOCOLS",
        "Study Protocol",
        (
            *("Name", *termed("Type"), "Description", "URI", "Version"),
            *(*termed("Parameters Name"), "Components Name", *termed("Components Type")),
        ),
        Name=names,
        Type=names,
        Description=[protocol.description for protocol in used],
        **term("Parameters Name", [";".join(p.parameters) for p in used], gaps, gaps),
    )
    yield from section("STUDY CONTACTS", "Study Person", PERSON)


def write_lines(lines: Iterable[Line], path: Path) -> None:
    text = "".join("\t".join(cell or "" for cell in line) + "\n" for line in lines)
    path.write_bytes(text.encode())


def _lines(columns: list[Column], rows: int) -> Iterator[Line]:
    yield [heading for heading, _ in columns]
    cells = ([v] * rows if v is None or isinstance(v, str) else v for _, v in columns)
    yield from zip(*cells, strict=True)


def _factors(export: Export) -> dict[str, str]:
    """The heading of each factor that has any value."""
    given = [name for name in export.factors if export.samples[name].count()]
    return dict(zip(given, _distinct(map(_plain, given)), strict=True))


def _files(files: pl.Series) -> tuple[Line, Line]:
    """The raw and the derived files, by their place in a submission."""
    paths = [PurePosixPath(file.replace("\\", "/")) for file in files]
    are_distinct = len({path.name for path in paths}) == len(paths)
    placed = ["/".join(["FILES", *path.parts[-1 if are_distinct else -2 :]]) for path in paths]
    vendors = [VENDORS.fullmatch(extensions(Path(p.name)).partition(".")[0]) for p in paths]
    pairs = list(zip(placed, vendors, strict=True))
    return [f if is_raw else None for f, is_raw in pairs], [
        None if is_raw else f for f, is_raw in pairs
    ]


def _plain(heading: str) -> str:
    return " ".join(re.sub(r'[\[\]";\x00-\x1f]', " ", heading).split()) or "_"


def _distinct(names: Iterable[str]) -> list[str]:
    found: list[str] = []
    used: set[str] = set()
    for name in names:
        found.append(unused(name, used, "_"))
        used.add(found[-1])
    return found
