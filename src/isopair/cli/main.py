"""The `isopair` command. Each subcommand imports what it needs, so that `--help` is instant."""

import argparse
import io
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import get_args

from isopair import __version__
from isopair.cli.launch import waiting_snakemake
from isopair.errors import InputError
from isopair.settings.base import AssayName

MODELS = ("logistic", "two-metric", "full", "regularised", "forest")
# These hand the arguments that they do not know to Snakemake.
PASS_ON = ("run", "demo", "repeat")
# These start Snakemake while they read the study.
PLANNING = ("run", "status")
# The shell's convention: 128 and the number of SIGINT.
INTERRUPTED = 130


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="isopair", description="From raw mass-spectrometry files to a feature table."
    )
    top.add_argument("--version", action="version", version=f"isopair {__version__}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        epilog = "Other arguments go to Snakemake: -n, --cores 4, --profile slurm and so on."
        return commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=epilog if name in PASS_ON else None,
            allow_abbrev=False,
        )

    init = command("init", "Set up a study folder, with a sample sheet to check.")
    run = command("run", "Run a study; with --raw or --table, set it up first.")
    for one in (init, run):
        one.add_argument("study", metavar="STUDY", type=Path, help="the study's folder")
        data = one.add_mutually_exclusive_group(required=True) if one is init else one
        data.add_argument("--raw", metavar="DIR", type=Path, help="the folder of raw files")
        data.add_argument(
            "--table", metavar="FILE", type=Path, help="or another tool's feature table"
        )
        one.add_argument(
            "--features",
            metavar="FILE",
            type=Path,
            help="what its features are, if a second file says so",
        )
        one.add_argument("--samples", metavar="SHEET", type=Path, help="your own sample sheet")
    demo = command("demo", "Simulate a study and run it.")
    demo.add_argument("study", metavar="STUDY", type=Path, nargs="?", help="the folder to make")
    for one in (init, run, demo):
        one.add_argument(
            "--assay", choices=get_args(AssayName), help="the kind of experiment (default: lcms)"
        )
        one.add_argument(
            "--set", metavar="SECTION.KEY=VALUE", action="append", default=[], help="a setting"
        )
    run.add_argument("--save", action="store_true", help="keep each --set in the study's config")
    status = command("status", "Say whether the results are current, and what a run would do.")
    status.add_argument("study", metavar="STUDY", type=Path, help="the study's folder")
    inspect = command("inspect", "Say what a raw file holds.")
    inspect.add_argument("file", metavar="FILE", type=Path)
    inspect.add_argument("--json", action="store_true", help="print JSON")
    review = command("review", "Look at peaks in a browser, label them and correct their bounds.")
    train = command("train", "Fit the quality model, or the MRM forests, to a review.")
    for one in (review, train):
        one.add_argument("study", metavar="STUDY", type=Path, help="a finished study's folder")
    review.add_argument("--port", metavar="N", type=int, help="default: 8765, or a free one")
    review.add_argument("--no-browser", action="store_true", help="only print the address")
    train.add_argument("--labels", metavar="SHEET", type=Path, help="in place of the review's")
    train.add_argument("--model", choices=MODELS, help="the kind to save (default: logistic)")
    train.add_argument("--use", action="store_true", help="name the model in the study's config")
    verify = command("verify", "Check files, versions and results against provenance.json.")
    repeat = command("repeat", "Make a study again from its provenance.json, and compare.")
    for one, name in ((verify, "STUDY"), (repeat, "PROVENANCE")):
        one.add_argument("source", metavar=name, type=Path, help="a study, or its provenance.json")
        one.add_argument("--raw", metavar="DIR", type=Path, help="where the files have moved to")
    repeat.add_argument("study", metavar="NEW_STUDY", type=Path, help="the folder to make")
    compare = command("compare", "Compare a study's features and areas with another tool's table.")
    compare.add_argument("study", metavar="STUDY", type=Path, help="a finished LC-MS study")
    compare.add_argument(
        "table", metavar="TABLE", type=Path, help="from xcms, mzmine, MS-DIAL or asari"
    )
    compare.add_argument("--ppm", type=float, help="default: 15, or the study's if that is wider")
    compare.add_argument("--seconds", type=float, help="default: three peak widths")
    compare.add_argument("--time-unit", choices=("seconds", "minutes"), help="of the table")
    compare.add_argument("--out", metavar="FILE", type=Path, help="write each match as TSV")
    _library_actions(command("library", "Download and index open spectra and lists of compounds."))
    return top


def _library_actions(library: argparse.ArgumentParser) -> None:
    actions = library.add_subparsers(dest="action", metavar="ACTION")

    def action(name: str, summary: str, *aliases: str) -> argparse.ArgumentParser:
        return actions.add_parser(
            name, aliases=aliases, help=summary, description=summary, allow_abbrev=False
        )

    action("list", "Show the sets that are installed, and those that can be (the default).")
    add = action("add", "Install a set, or replace it with another version.", "download")
    add.add_argument("name", metavar="NAME", help="massbank, human-gem, or any name with --from")
    add.add_argument("--version", help="the release (default: the latest)")
    add.add_argument("--as", dest="alias", metavar="NAME", help="install it under this name")
    place = add.add_mutually_exclusive_group()
    place.add_argument(
        "--from",
        dest="source",
        metavar="PATH",
        type=Path,
        help="a local library, in place of a download",
    )
    place.add_argument("--base-url", metavar="URL", help="a mirror (default: https://github.com)")
    add.add_argument(
        "--sha256",
        metavar="HEX",
        action="append",
        default=[],
        help="a checksum that a file must have",
    )
    action("remove", "Delete a set.").add_argument("name", metavar="NAME")
    verify = action("verify", "Check sets against their checksums.")
    verify.add_argument("names", metavar="NAME", nargs="*", help="default: all")


def main(argv: Sequence[str] | None = None) -> int:
    # Messages quote users' names, which the locale may have no way to show.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    top = parser()
    arguments, unknown = top.parse_known_args(argv)
    if unknown and arguments.command not in PASS_ON:
        top.error(f"unrecognized arguments: {' '.join(unknown)}")
    arguments.snakemake = unknown
    try:
        with waiting_snakemake() if arguments.command in PLANNING else nullcontext() as waiting:
            arguments.waiting = waiting
            return import_module(f"isopair.cli.{arguments.command}").main(arguments)
    except InputError as mistake:
        print(f"isopair: error: {mistake}", file=sys.stderr)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"isopair: error: {error.filename}: {error.strerror}.", file=sys.stderr)
    except KeyboardInterrupt:
        return INTERRUPTED
    return 1
