"""report.html: one file that needs no network. Text and saved figures show without its scripts."""

import base64
import re
from typing import Any

import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from isopair import __version__
from isopair.assays.lcms.formulas.tables import FORMULA_NOTES
from isopair.charts.chapter import Listing
from isopair.export import summary
from isopair.report import overview
from isopair.report.content import Report
from isopair.report.explorer import Budget, explore
from isopair.report.methods import methods
from isopair.report.pack import pack
from isopair.report.stored import Drawn, grid
from isopair.report.values import read_values
from isopair.storage.files import resource

SCRIPTS = (
    "widgets",
    "data",
    "plot",
    "list",
    "traces",
    "detail",
    "evidence",
    "gallery",
    "study",
    "main",
)
# The stages whose notes stand beside their plots. Those of any other are at the top.
SECTION_OF = {"correct": "signal", "stats": "statistics", "exports": "methods"}


def render(report: Report, drawn: Drawn, budget: Budget | None = None) -> str:
    folder = resource("report")
    environment = Environment(
        loader=FileSystemLoader(folder),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    environment.filters["keyed"] = _keyed
    scripts = [resource("page/dom.js"), *(folder / f"{name}.js" for name in SCRIPTS)]
    values = read_values(report)
    explorer = explore(report, values, budget or Budget())
    attention, injections = overview.injections(report, values)
    listings = {
        "attention": attention,
        "injections": injections,
        "measured": overview.measured(report),
        "settings": overview.all_settings(report),
        "correction": overview.correction(report),
        "terms": overview.terms(report),
        "enrichment": _enrichment(report.enrichment),
    }
    traced = report.assay.reads_raw
    plotted = overview.plotted(report, values) | {"traced": traced}
    paragraph, references = methods(report, drawn)
    return environment.get_template("page.html").render(
        **_verdict(report),
        drawn=drawn,
        tables={name: grid(listing) for name, listing in listings.items()},
        methods=paragraph,
        references=references,
        left_out=explorer.left_out,
        traced=traced,
        blocks={"study": pack(plotted), **explorer.blocks},
        style=(folder / "page.css").read_text(encoding="utf-8"),
        script="\n".join(path.read_text(encoding="utf-8") for path in scripts),
    )


def _enrichment(tests: pl.DataFrame) -> Listing:
    rows = (
        tests.drop_nulls("p")
        .sort("p", maintain_order=True)
        .select(
            Set="set",
            Term="term",
            Measured="measured",
            Tentative="tentative",
            Up="up",
            Down="down",
            p=pl.col("p").round_sig_figs(2),
            q=pl.col("q").round_sig_figs(2),
            Members="members",
        )
    )
    caption = (
        "Whether the measured members of a set differ more than other compounds. A tentative "
        "member, marked ?, matched only by a candidate name or a formula."
    )
    return Listing("Your sets of compounds", caption, rows)


def _keyed(text: str) -> Markup:
    """Notes put the names of settings and columns between backticks."""
    return Markup(re.sub(r"`([\w.]+)`", r"<code>\1</code>", str(escape(text))))


def _verdict(report: Report) -> dict[str, Any]:
    features, samples, notes = report.features, report.samples, report.notes
    notes = notes.with_columns(
        section=pl.col("stage").replace_strict(SECTION_OF, default="summary")
    )
    # Those on the mass scale and the formulas stand beside the assay's figures.
    of_chapter = report.if_stored(FORMULA_NOTES)["text"]
    above = notes.filter(~pl.col("text").is_in(of_chapter.implode()))
    return {
        "name": report.study.resolve().name,
        "version": __version__,
        "assay": report.assay.title,
        "published": report.settings.get("method") == "published",
        "things": report.assay.rows_are.capitalize(),
        "design": overview.design(samples),
        "instruments": report.parsed["instrument"].drop_nulls().unique().sort().to_list(),
        "simulated": report.simulated,
        "files": len(report.parsed),
        "findings": summary.findings(features, samples, report.assay),
        "warnings": summary.warnings(features, samples, notes, report.assay),
        "tiles": overview.tiles(report),
        "notes": {
            "summary": above.filter(warning=False, section="summary")["text"].to_list(),
            "processing": of_chapter.to_list(),
            **{s: notes.filter(section=s)["text"].to_list() for s in SECTION_OF.values()},
        },
    }
