"""A paragraph for a paper's methods, which names only what was done to this study."""

from collections.abc import Iterator

import polars as pl

from isopair import __version__
from isopair.analysis.selection import of_use
from isopair.prose import counted
from isopair.report.content import Report
from isopair.report.overview import design, logged
from isopair.report.references import cited
from isopair.report.stored import Drawn
from isopair.storage import findings
from isopair.storage.corrections import CORRECTION_SUMMARY

MEASURES = {
    "precision_ppm": "a mass precision of {} ppm",
    "peak_width_s": "a peak width of {} s",
    "mass_tolerance_ppm": "a mass window of ±{} ppm",
}
NORMALISED = {
    "median": "to each sample's median",
    "pqn": "by probabilistic quotients (Dieterle et al., 2006)",
    "standard": "to internal standards ({standard})",
    "column": "to each sample's {column}",
}
CORRECTED = {
    "qc": "Signal drift and batch steps were corrected from the QCs, and the correction was judged "
    "on QCs left out of its fit.",
    "samples": "Steps between batches were corrected from the samples.",
}
# By their names in `judged_by`.
CRITERIA = {
    "QC CV": "a CV in the QCs of at most {max_cv:.0%}",
    "D-ratio": "a D-ratio of at most {max_d_ratio:.0%}",
    "detection rate": "a detection rate of at least {min_detection_rate:.0%}",
    "dilution series": "a correlation with dilution of at least {min_dilution_r:g} (Lewis et al., "
    "2016)",
}
ABSENT = (
    "Where a whole group lacked a feature, an absent value counted as half the least value found, "
    "and p was bounded by Fisher's exact test of its detection."
)
REJECTED = (
    "A target with no accepted peak in a whole group was tested on the signal at its rejected "
    "peaks, on the other groups and on its detection, with a Bonferroni correction for these."
)
RESPONSES = {
    "concentration": "concentrations",
    "ratio": "ratios to its internal standard",
    "area_corrected": "areas",
}


def methods(report: Report, drawn: Drawn) -> tuple[str, list[str]]:
    """The paragraph, and the works that it cites."""
    opening = (
        f"{counted(len(report.samples), 'injection')} ({design(report.samples)}) "
        f"{'were' if len(report.samples) > 1 else 'was'} processed with isopair {__version__}, a "
        "Snakemake workflow (Mölder et al., 2021)."
    )
    text = " ".join([opening, drawn.methods, *(line for part in PARTS for line in part(report))])
    return text, cited(text)


def methods_text(report: Report, drawn: Drawn) -> str:
    """methods.txt."""
    paragraph, works = methods(report, drawn)
    return "\n".join([paragraph, "", "References", *works, ""])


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
    if report.settings.get("reference", {}).get("study"):
        yield (
            "The features, with their bounds and quality, were those found in this way in a "
            "reference study. These injections were placed on its scales of mass and time, and "
            "measured on its features."
        )
    if report.settings.get("peaks", {}).get("detector") == "adap":
        yield "Peaks were detected by the wavelet method of ADAP (Myers et al., 2017)."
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
    threshold = settings.get("quality", {}).get("threshold")
    were = (
        f"were good (quality threshold {threshold:g})" if report.assay.reads_raw else "had values"
    )
    yield f"Of {len(features):,} {report.assay.rows_are}, {features['good'].sum():,} {were}."
    if "manual" in features and (changed := int(features["manual"].sum())):
        yield f"{counted(changed, 'feature')} had a verdict, bounds or a name set in review."
    if report.assay.targeted:
        return
    dropped = ["isotopologues"] * ("isotope" in features and bool(features["isotope"].sum()))
    if (report.samples["type"] == "blank").any():
        ratio = settings["blanks"]["min_ratio"]
        dropped.append(f"features less than {ratio:g} times as abundant as in the blanks")
    if dropped:
        yield f"Without {_listed(dropped)}, {of_use(features, report.assay).sum():,} remained."


def _annotation(report: Report) -> Iterator[str]:
    features = report.features
    if not report.assay.annotated:
        return
    if _count(features, "adduct"):
        yield (
            "Adducts, multimers and in-source fragments were grouped into compounds by their mass "
            "differences, peak shapes and correlation across samples."
        )
    if _count(features, "formula_predicted"):
        evidence = ["masses", "isotope patterns", *["MS2 fragments"] * (len(report.spectra) > 0)]
        evidence.append("chemical plausibility")
        yield (
            f"Molecular formulas were predicted, each with a probability, from {_listed(evidence)}."
        )
    naming = report.settings.get("names", {})
    sources = ["a list of masses and retention times"] * bool(naming.get("known"))
    if naming.get("library"):
        sources.append("a spectral library, by entropy similarity (Li et al., 2021)")
    if sources and _count(features, "name"):
        yield f"Names were taken from {_listed(sources)}."
    elif sources:
        yield f"No feature got a name from {_listed(sources)}."
    if _count(features, "name") and _count(features, "confidence"):
        yield (
            "Their confidence is given on the scale of the Metabolomics Standards Initiative "
            "(Sumner et al., 2007)."
        )
    if _count(features, "candidate_name"):
        yield (
            "Candidate names were suggested for further compounds by their mass or predicted "
            "formula; these are not identifications."
        )


def _correction(report: Report) -> Iterator[str]:
    summary, settings = report.folder.read(CORRECTION_SUMMARY), report.settings.get("correct", {})
    for way in summary["normalisation"].unique(maintain_order=True):
        if way == "matched":
            ways = ["the one named for it"] * bool(settings["pairs"])
            if settings["match"] == "best":
                ways.append("the best in the QCs, if any helped (after Boysen et al., 2018)")
            yield f"Each feature was divided by an internal standard: {', or else '.join(ways)}."
        elif way in NORMALISED:
            yield f"Areas were normalised {NORMALISED[way].format(**settings)}."
    for way in summary.filter("applied")["method"].unique(maintain_order=True):
        if way in CORRECTED:
            yield CORRECTED[way]
    if summary["factors"].sum():
        yield (
            "Each injection's level, and the patterns of variation that features shared in the "
            "QCs, were estimated apart from the patterns in which the samples varied, and removed."
        )


def _reliability(report: Report) -> Iterator[str]:
    used = report.features.filter(of_use(report.features, report.assay))
    if not _count(used, "reliable"):
        return
    judged = "; ".join(used["judged_by"].drop_nulls().unique())
    limits = report.settings["qc"]
    met = [text.format(**limits) for criterion, text in CRITERIA.items() if criterion in judged]
    yield (
        f"Of {len(used):,} {report.assay.rows_are}, {used['reliable'].sum():,} counted as "
        f"reliable, with {_listed(met)} (after Broadhurst et al., 2018)."
    )


def _tests(report: Report) -> Iterator[str]:
    stats, settings = report.stats, report.settings.get("stats", {})
    if stats.is_empty():
        return
    formula = settings.get("formula") or " + ".join(stats["term"].unique(maintain_order=True))
    responses = set(stats["response"].fill_null("area_corrected"))
    values = " or else ".join(text for name, text in RESPONSES.items() if name in responses)
    tests, chosen = set(stats["test"]), settings.get("features")
    yield (
        f"A linear {'mixed ' * ('mixed' in tests)}model (~ {formula.lstrip('~ ')}) was fitted to "
        f"each {f'{chosen} ' * (chosen in ('reliable', 'named'))}feature's "
        f"{'log2 ' * logged(report)}{values}, with a type II F test of each term."
    )
    if "mixed" in tests:
        yield (
            "The variances were estimated by restricted maximum likelihood, and the tests used the "
            "covariance of Kenward and Roger (1997) with the degrees of freedom of Satterthwaite "
            "(1946)."
        )
    if "moderated" in tests:
        yield "The features' variances were moderated by empirical Bayes (Smyth, 2004)."
    if "absence" in tests:
        yield REJECTED if report.assay.targeted else ABSENT
    compounds = report.if_stored(findings.COMPOUND_STATS)
    over = ""
    if compounds["compound_id"].count():
        count = counted(compounds["feature_id"].n_unique(), "compound")
        yield f"Each of {count} was represented by one ion, chosen without regard to the tests."
        over = " over the compounds"
    yield (
        f"The p values of each term were adjusted for the false-discovery rate{over} (Benjamini "
        "and Hochberg, 1995)."
    )


def _profiles(report: Report) -> Iterator[str]:
    if report.folder.read(findings.PERMANOVA)["p"].count():
        count = report.settings.get("stats", {}).get("permutations")
        yield f"Whole profiles were compared by PERMANOVA (Anderson, 2001; {count} permutations)."
    if len(plsda := report.if_stored(findings.PLSDA)):
        model = plsda.row(-1, named=True)
        checks = [f"{model['folds']}-fold cross-validation"]
        checks += [f"{model['permutations']} permutations"] * bool(model["permutations"])
        kept = f", which kept each {model['subject']} together" * bool(model["subject"])
        yield (
            f"A partial least squares discriminant analysis of {model['term']} (Barker and Rayens, "
            f"2003; {counted(model['components'], 'component')}) was judged by "
            f"{_listed(checks)}{kept}."
        )
    if len(tested := report.enrichment.drop_nulls("p")):
        yield (
            f"Enrichment of {counted(tested['set'].n_unique(), 'set')} of compounds was tested by "
            "the ranks of the members' p values among the other compounds', allowing for the "
            "members' correlation."
        )


def _count(features: pl.DataFrame, column: str) -> int:
    """How many have a value in a column that not every assay has."""
    return features[column].count() if column in features else 0


# In the order of the text.
PARTS = (
    *(_time_range, _settings, _selection, _annotation),
    *(_correction, _reliability, _tests, _profiles),
)
