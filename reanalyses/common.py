"""What the re-analyses share: their arguments, a run of the workflow, and the page of results."""

import argparse
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl
from matplotlib.figure import Figure

from isopair.cli import init
from isopair.cli.run import run
from isopair.errors import InputError
from isopair.settings.load import CONFIG, overlay, read_config
from isopair.storage.files import atomic, write_text

SIMULATED = (
    "**These figures come from a simulated study. They show that the analysis runs, and are no "
    "reproduction of the paper.**"
)


def parser(description: str | None) -> argparse.ArgumentParser:
    """`OUT`, `--raw` and `--cores`. A re-analysis may add its own."""
    found = argparse.ArgumentParser(description=description)
    found.add_argument("out", metavar="OUT", type=Path, help="the folder to write")
    raw = "the folder of the paper's files; without it, a study is simulated"
    found.add_argument("--raw", metavar="DIR", type=Path, help=raw)
    found.add_argument("--cores", default="all", help="for the workflow (default: all)")
    return found


@contextmanager
def clear_errors() -> Iterator[None]:
    """A user's mistake ends the command with its message, and no traceback."""
    try:
        yield
    except InputError as mistake:
        sys.exit(f"error: {mistake}")


def simulate_once(out: Path, simulate: Callable[[Path], object]) -> Path:
    """`OUT/simulated`, which `simulate` fills unless an earlier run did."""
    folder = out.absolute() / "simulated"
    if not folder.is_dir():
        with atomic(folder) as scratch:
            scratch.mkdir()
            simulate(scratch)
    return folder


def run_study(
    study: Path,
    raw: Path,
    config: Path,
    *,
    sheet: Path | None = None,
    changes: Mapping[str, Any] | None = None,
    cores: str = "all",
) -> Path:
    """Run the workflow with a re-analysis's `config` file. A second call resumes the study."""
    settings = overlay(read_config(config), changes or {})
    origin = study / "config" / "reanalysis.txt"
    source = str(raw.resolve())
    if not (study / CONFIG).is_file():
        init.create(study, raw, sheet, settings)
        write_text(origin, source)
    elif not origin.is_file() or origin.read_text(encoding="utf-8") != source:
        raise InputError(study, "it holds a study of other files", "Name a new folder as OUT.")
    if status := run(study, settings, ["--cores", str(cores)]):
        sys.exit(status)
    return study


@dataclass
class Page:
    """`OUT/results.md`, with its tables as TSV and its figures as SVG beside it."""

    out: Path
    title: str
    raw: Path | None
    """The files that were analysed; None if they were simulated. The page opens by saying which."""
    blocks: list[str] = field(default_factory=list)

    def text(self, text: str) -> None:
        self.blocks.append(text)

    def table(self, name: str, heading: str, rows: pl.DataFrame, caption: str = "") -> None:
        write_text(self.out / f"{name}.tsv", rows.write_csv(separator="\t"))
        lines = [rows.columns, ["---"] * rows.width, *([*map(_cell, row)] for row in rows.rows())]
        grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        self.blocks += filter(None, [f"## {heading}", caption, grid])

    def figure(self, name: str, caption: str, figure: Figure) -> None:
        with atomic(self.out / f"{name}.svg") as scratch:
            figure.savefig(scratch, format="svg", metadata={"Date": None})
        self.blocks.append(f"![{caption}]({name}.svg)")

    def write(self) -> None:
        source = f"These figures come from the files in `{self.raw}`." if self.raw else SIMULATED
        blocks = [f"# {self.title}", source, *self.blocks]
        write_text(self.out / "results.md", "\n\n".join(blocks) + "\n")
        print(f"Results: {self.out / 'results.md'}")


def _cell(value: object) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
    return str(value).replace("|", "\\|")
