"""The study as a whole: its counts, its tables, and the data of its plots."""

from dataclasses import asdict
from typing import Any

import polars as pl

from isopair.analysis.selection import of_use
from isopair.analysis.standing import standing_ions
from isopair.charts.chapter import Listing
from isopair.charts.groups import factor_names
from isopair.prose import counted
from isopair.report.content import Report
from isopair.report.pack import numbers
from isopair.report.values import Values
from isopair.settings.load import keys
from isopair.storage import findings
from isopair.storage.corrections import CORRECTION, CORRECTION_RUNS, CORRECTION_SUMMARY
from isopair.storage.findings import SIGNIFICANT_Q

TYPE_NAMES = {"sample": "sample", "qc": "QC", "blank": "blank", "standard": "standard"}
POLARITY = pl.col("polarity").replace({"+": "positive", "-": "negative"})
# Columns of the sheet in the list of injections. A display choice.
MOST_FACTORS = 12
# The CVs of so many features give their distribution to the width of a line. A display choice.
MOST_CVS = 5000
# Stands for the CV of a feature that the QCs lack: beyond the plot's axis.
NO_CV = 10.0


def design(samples: pl.DataFrame) -> str:
    kinds = [(int((samples["type"] == kind).sum()), name) for kind, name in TYPE_NAMES.items()]
    text = ", ".join(counted(count, name) for count, name in kinds if count)
    batches = samples["batch"].drop_nulls().n_unique()
    return f"{text}, in {counted(batches, 'batch')}" if batches > 1 else text


def tiles(report: Report) -> list[tuple[str, str]]:
    """The few numbers at the top of the page, each with its meaning."""
    features = report.features
    used = features.filter(of_use(features, report.assay))
    counts = {report.assay.rows_are: len(features), "good": features["good"].sum()}
    if not report.assay.reads_raw:
        del counts["good"]
    counts["in table.tsv"] = len(used)
    is_grouped = "compound_id" in used and used["compound_id"].count()
    optional = {
        "compounds": len(standing_ions(used)) if is_grouped else 0,
        "named": features["name"].count() * (not report.assay.targeted),
        "changed in review": features["manual"].sum() if "manual" in features else 0,
    }
    shown = [
        (f"{n:,}", name) for name, n in (counts | {k: n for k, n in optional.items() if n}).items()
    ]
    if used["qc_cv"].count():
        shown.append(
            (f"{used.select(pl.median('qc_cv')).item():.0%}", "median raw QC CV, within batches")
        )
    if "reliable" in used and used["qc_cv_corrected"].count():
        shown.append((f"{used['reliable'].sum():,}", "reliable, by the QCs"))
    if len(report.stats):
        differing = report.stats.filter(pl.col("q") < SIGNIFICANT_Q)["feature_id"].n_unique()
        shown.append((f"{differing:,}", f"{report.assay.rows_are} with q < {SIGNIFICANT_Q}"))
    return shown


def injections(report: Report, values: Values) -> tuple[Listing, Listing]:
    """Those that need attention, and all."""
    peaks = report.columns.select("sample", peaks=pl.Series(values.detected))
    samples = report.samples.sort("position")
    rows = samples.select(
        pl.col("position").alias("No."),
        Sample="sample",
        Type="type",
        Batch="batch",
        Status="status",
        Warnings="warnings",
        Peaks=pl.col("sample").replace_strict(peaks["sample"], peaks["peaks"], default=None),
        **{"Drift (ppm)": pl.col("drift_ppm").round(2)},
        File=pl.col("file").str.extract(r"([^/\\]+)[/\\]*$"),
    )
    doubtful = rows.filter((pl.col("Status") != "ok") | pl.col("Warnings").is_not_null())
    for name in factor_names(samples)[:MOST_FACTORS]:
        rows = rows.with_columns(samples[name].alias(f"{name} " if name in rows else name))
    return (
        Listing(
            "Injections that need attention",
            "One whose status is not ok is kept out of every fit. One with a warning is used.",
            _filled(doubtful),
        ),
        Listing(
            "All injections",
            "In run order. Peaks counts the features of table.tsv that have a peak in the sample.",
            _filled(rows),
        ),
    )


def _filled(rows: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame([column for column in rows if column.count()])


def measured(report: Report) -> Listing:
    meanings = {key: declared.metadata.get("description") for key, declared, _ in keys()}

    def origin(key: str) -> str:
        section, _, name = key.partition(".")
        return "automatic" if report.settings.get(section, {}).get(name) is None else "set"

    names = report.measured["setting"].to_list()
    rows = report.measured.select(
        Setting="setting",
        Polarity=POLARITY,
        Value=pl.col("value").round_sig_figs(3),
        Origin=pl.Series([origin(key) for key in names], dtype=pl.String),
        Meaning=pl.Series(
            [(meanings.get(key) or "").replace("`", "") for key in names], dtype=pl.String
        ),
    )
    caption = "The value that each took. Any can be set, in config/config.yaml or with --set."
    return Listing("Measured settings", caption, _filled(rows))


def all_settings(report: Report) -> Listing:
    flat = {
        f"{section}.{name}".rstrip("."): value
        for section, values in report.settings.items()
        for name, value in (values.items() if isinstance(values, dict) else [("", values)])
    }
    texts = [
        "null" if v is None else str(v).lower() if isinstance(v, bool) else str(v)
        for v in flat.values()
    ]
    caption = "provenance.json has them too, with versions and the checksums of the files."
    return Listing("All settings", caption, pl.DataFrame({"Setting": list(flat), "Value": texts}))


def correction(report: Report) -> Listing:
    summary = report.folder.read(CORRECTION_SUMMARY)
    rows = summary.filter(pl.col("applied") | pl.col("cv_before").is_not_null()).select(
        POLARITY.alias("Polarity"),
        pl.col("method").alias("Drift fitted to"),
        pl.col("applied").alias("Applied"),
        pl.col("normalisation").alias("Normalisation"),
        pl.col("factors").replace(0, None).alias("Shared factors removed"),
        pl.col("qcs").alias("QCs"),
        (100 * pl.col("cv_before")).round(1).alias("CV before (%)"),
        (100 * pl.col("cv_after")).round(1).alias("CV after (%)"),
        pl.col("gap_before").round(2).alias("Batch gap before (log2)"),
        pl.col("gap_after").round(2).alias("Batch gap after (log2)"),
    )
    caption = (
        "Medians over the good features that most QCs show, the same before and after. Each QC is "
        "judged by a correction fitted without it."
    )
    return Listing("Correction", caption, _filled(rows))


def terms(report: Report) -> Listing:
    whole = report.folder.read(findings.PERMANOVA).filter("chosen")
    rows = (
        report.stats.group_by("term", maintain_order=True)
        .agg(
            pl.col("p").count().alias("Features tested"),
            (pl.col("q") < SIGNIFICANT_Q).sum().alias(f"With q < {SIGNIFICANT_Q}"),
            (100 * pl.col("r2").median()).round(1).alias("Median variance explained (%)"),
        )
        .join(whole.select("term", "r2", "p"), on="term", how="left", maintain_order="left")
        .with_columns(pl.col("r2", "p").round_sig_figs(2))
        .rename({"term": "Term", "r2": "PERMANOVA R²", "p": "PERMANOVA p"})
    )
    caption = "A linear model for each feature, and PERMANOVA for all together."
    return Listing("What differs", caption, _filled(rows))


def logged(report: Report) -> bool:
    return report.settings.get("stats", {}).get("transform") != "none"


def precision(report: Report) -> tuple[pl.Series, pl.Series]:
    """The QC CVs of every feature of table.tsv, raw and corrected, or none of either.

    A correction that was withheld from a feature counts too: choosing by the same QCs would
    flatter it.
    """
    used = of_use(report.features, report.assay)
    cvs = report.folder.read(CORRECTION).filter(used)
    cvs = cvs.gather_every(len(cvs) // MOST_CVS + 1)
    before, after = cvs["cv_all_before"], cvs["cv_all_after"]
    if not before.count():
        return before.clear(), after.clear()
    corrected = after.clear() if after.equals(before) else after
    return before.fill_null(NO_CV), corrected.fill_null(NO_CV)


def plotted(report: Report, values: Values) -> dict[str, Any]:
    """What the page's scripts draw of the whole study. Injections are in the order of `run`."""
    samples = report.samples
    before, after = precision(report)
    points = report.folder.read(findings.ORDINATION).filter("chosen")
    runs = report.columns.select("sample", "run")
    tables = {
        "runs": samples.select("sample", "type", "batch", "position", "status"),
        "levels": report.folder.read(CORRECTION_RUNS),
        "ordination": points.join(runs, on="sample", maintain_order="left").drop("sample"),
        "sweep": report.folder.read(findings.PERMANOVA),
    }
    finite = pl.col(pl.Float64).replace([float("inf"), -float("inf")], None).round_sig_figs(5)
    return {
        "assay": report.assay.name,
        "effect": "Effect (log2)" if logged(report) else "Effect",
        "significant": SIGNIFICANT_Q,
        "groupings": [asdict(grouping) for grouping in report.groupings],
        "columns": report.columns["run"].to_list(),
        "detected": values.detected.astype(float),
        "total_area": values.total_area,
        "cv_before": numbers(before),
        "cv_after": numbers(after),
        **{name: table.with_columns(finite).to_dicts() for name, table in tables.items()},
    }
