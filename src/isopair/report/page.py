"""report.html: one file that needs no network. Text and saved figures show without its scripts."""

import base64
import re
from typing import Any

import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from isopair import __version__
from isopair.export import summary
from isopair.report import overview
from isopair.report.explorer import Budget, explore
from isopair.report.methods import methods
from isopair.report.pack import pack
from isopair.report.results import Results
from isopair.report.stored import Drawn, grid
from isopair.report.values import read_values
from isopair.storage.files import resource

ASSAY_NAMES = {"lcms": "LC-MS", "gcms": "GC-MS", "mrm": "MRM", "ftms": "FT-MS"}
SCRIPTS = ("dom", "data", "plot", "list", "traces", "detail", "gallery", "study", "main")
# The stages whose notes stand beside their plots. Those of any other are at the top.
SECTION_OF = {"correct": "signal", "stats": "statistics", "exports": "methods"}


def render(results: Results, drawn: Drawn, budget: Budget | None = None) -> str:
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
    values = read_values(results)
    explorer = explore(results, values, budget or Budget())
    attention, injections = overview.injections(results, values)
    listings = {
        "attention": attention,
        "injections": injections,
        "measured": overview.measured(results),
        "settings": overview.all_settings(results),
        "correction": overview.correction(results),
        "terms": overview.terms(results),
    }
    paragraph, references = methods(results, drawn)
    return environment.get_template("page.html").render(
        **_verdict(results),
        drawn=drawn,
        tables={name: grid(listing) for name, listing in listings.items()},
        methods=paragraph,
        references=references,
        left_out=explorer.left_out,
        blocks={"study": pack(overview.plotted(results, values)), **explorer.blocks},
        style=(folder / "page.css").read_text(encoding="utf-8"),
        script="\n".join((folder / f"{name}.js").read_text(encoding="utf-8") for name in SCRIPTS),
    )


def _keyed(text: str) -> Markup:
    """Notes put the names of settings and columns between backticks."""
    return Markup(re.sub(r"`([\w.]+)`", r"<code>\1</code>", str(escape(text))))


def _verdict(results: Results) -> dict[str, Any]:
    features, samples, notes = results.features, results.samples, results.notes
    notes = notes.with_columns(
        section=pl.col("stage").replace_strict(SECTION_OF, default="summary")
    )
    return {
        "name": results.study.resolve().name,
        "version": __version__,
        "assay": ASSAY_NAMES[results.assay],
        "published": results.settings.get("method") == "published",
        "things": summary.FOUND[results.assay].capitalize(),
        "design": overview.design(samples),
        "instruments": results.parsed["instrument"].drop_nulls().unique().sort().to_list(),
        "simulated": results.simulated,
        "files": len(results.parsed),
        "findings": summary.findings(features, samples, results.assay),
        "warnings": summary.warnings(features, samples, notes, results.assay),
        "tiles": overview.tiles(results),
        "notes": {
            "summary": notes.filter(warning=False, section="summary")["text"].to_list(),
            **{s: notes.filter(section=s)["text"].to_list() for s in SECTION_OF.values()},
        },
    }
