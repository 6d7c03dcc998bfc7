"""A paragraph for a paper's methods, which names only what was done to this study."""

from collections.abc import Iterator

import polars as pl

from isopair import __version__
from isopair.analysis.selection import of_use
from isopair.prose import counted
from isopair.report.content import Report
from isopair.report.overview import design, logged
from isopair.report.stored import Drawn
from isopair.storage import findings
from isopair.storage.corrections import CORRECTION_SUMMARY

# A work is listed if the paragraph names its authors like this.
WORKS = {
    "Mölder et al.": "Mölder and others. Sustainable data analysis with Snakemake.",
    "Li et al.": "Li, Kind, Folz, Vaniya, Mehta and Fiehn. Spectral entropy outperforms MS/MS dot "
    "product similarity for small-molecule compound identification.",
    "Dieterle et al.": "Dieterle, Ross, Schlotterbeck and Senn. Probabilistic quotient "
    "normalization as robust method to account for dilution of complex biological mixtures.",
    "Benjamini and Hochberg": "Benjamini and Hochberg. Controlling the false discovery rate: a "
    "practical and powerful approach to multiple testing.",
    "(Anderson": "Anderson. A new method for non-parametric multivariate analysis of variance.",
}
MEASURES = {
    "precision_ppm": "a mass precision of {} ppm",
    "peak_width_s": "a peak width of {} s",
    "mass_tolerance_ppm": "a mass window of ±{} ppm",
}
NORMALISED = {
    "median": "to each sample's median",
    "pqn": "by probabilistic quotients (Dieterle et al.)",
    "standard": "to internal standards ({standard})",
    "column": "to each sample's {column}",
}
CORRECTED = {
    "qc": "Signal drift and batch steps were corrected from the QCs, and the correction was judged "
    "on QCs left out of its fit.",
    "samples": "Steps between batches were corrected from the samples.",
}


def methods(report: Report, drawn: Drawn) -> tuple[str, list[str]]:
    """The paragraph, and the works that it cites."""
    opening = (
        f"{counted(len(report.samples), 'injection')} ({design(report.samples)}) "
        f"{'were' if len(report.samples) > 1 else 'was'} processed with isopair {__version__}, a "
        "Snakemake workflow (Mölder et al.)."
    )
    later = (_time_range, _settings, _selection, _annotation, _correction, _statistics)
    text = " ".join([opening, drawn.methods, *(line for part in later for line in part(report))])
    return text, [*drawn.references, *(work for cited, work in WORKS.items() if cited in text)]


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _time_range(report: Report) -> Iterator[str]:
    start, end = (report.settings.get("parse", {}).get(key) for key in ("start_s", "end_s"))
    if start is not None and end is not None:
        yield f"Only scans from {start:g} to {end:g} s were used."
    elif start is not None:
        yield f"Scans before {start:g} s were left out."
    elif end is not None:
        yield f"Scans after {end:g} s were left out."


def _settings(report: Report) -> Iterator[str]:
    found = []
    for name, wording in MEASURES.items():
        rows = report.measured.filter(pl.col("setting").str.ends_with(f".{name}"))
        pairs = rows.drop_nulls("value").select("value", "polarity").rows()
        if pairs:
            signed = (f"{v:.2g}" if v < 10 else f"{v:.0f}" for v, _ in pairs)
            signs = (f" ({sign})" * (len(pairs) > 1) for _, sign in pairs)
            found.append(wording.format(" or ".join(map(str.__add__, signed, signs))))
    if found:
        yield f"The processing used {_listed(found)}."


def _selection(report: Report) -> Iterator[str]:
    features, settings = report.features, report.settings
    yield (
        f"Of {len(features):,} {report.assay.rows_are}, {features['good'].sum():,} were good "
        f"(quality threshold {settings['quality']['threshold']:g})."
    )
    if "manual" in features and (changed := int(features["manual"].sum())):
        yield f"{counted(changed, 'feature')} had a verdict, bounds or a name set in review."
    if report.assay.targeted:
        return
    dropped = ["isotopologues"] * ("isotope" in features)
    if (report.samples["type"] == "blank").any():
        ratio = settings["blanks"]["min_ratio"]
        dropped.append(f"features less than {ratio:g} times as abundant as in the blanks")
    if dropped:
        yield f"Without {_listed(dropped)}, {of_use(features, report.assay).sum():,} remained."


def _annotation(report: Report) -> Iterator[str]:
    features = report.features
    if not report.assay.annotated:
        return
    if "adduct" in features and features["adduct"].count():
        yield (
            "Adducts, multimers and in-source fragments were grouped into compounds by their mass "
            "differences, peak shapes and correlation across samples."
        )
    naming = report.settings.get("names", {})
    sources = ["a list of masses and retention times"] * bool(naming.get("known"))
    sources += ["a spectral library, by entropy similarity (Li et al.)"] * bool(
        naming.get("library")
    )
    if sources:
        yield f"Names were taken from {_listed(sources)}."


def _correction(report: Report) -> Iterator[str]:
    summary = report.folder.read(CORRECTION_SUMMARY)
    for way in summary["normalisation"].unique(maintain_order=True):
        if way in NORMALISED:
            yield f"Areas were normalised {NORMALISED[way].format(**report.settings['correct'])}."
    for way in summary.filter("applied")["method"].unique(maintain_order=True):
        if way in CORRECTED:
            yield CORRECTED[way]


def _statistics(report: Report) -> Iterator[str]:
    settings = report.settings.get("stats", {})
    if len(report.stats):
        formula = settings.get("formula") or " + ".join(
            report.stats["term"].unique(maintain_order=True)
        )
        scale = "log2 areas" if logged(report) else "areas"
        yield (
            f"A linear model (~ {formula.lstrip('~ ')}) was fitted to each feature's {scale}, and "
            "p-values were adjusted for the false-discovery rate (Benjamini and Hochberg)."
        )
    if report.folder.read(findings.PERMANOVA)["p"].count():
        yield (
            f"Whole profiles were compared by PERMANOVA (Anderson; {settings.get('permutations')} "
            "permutations)."
        )
