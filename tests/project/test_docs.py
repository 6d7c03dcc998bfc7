"""The manual's links lead somewhere, and its commands are ones that isopair takes."""

import re
import shlex
from urllib.parse import unquote

import pytest

from commands import ROOT
from isopair.cli import workflow
from isopair.cli.main import PASS_ON, parser
from isopair.errors import InputError
from isopair.settings.load import parse_assignments

PATTERNS = ("*.md", "docs/**/*.md", "config/*.md", "reanalyses/**/*.md")
PAGES = sorted(page for pattern in PATTERNS for page in ROOT.glob(pattern))
FENCED = re.compile(r"^```.*?^```", re.M | re.S)
SNAKEMAKES = re.compile(r"--(keep-going|sdm|forcerun|forceall|until|default-resources|set-\w+)")
PLACEHOLDERS = {"N": "1", "KIND": "logistic", "ASSAY": "lcms"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text("utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub(r"`[^`]*`", "", FENCED.sub("", page.read_text("utf-8")))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def commands(text):
    """Each command's words, and whether it is given in full, as it is in a block."""
    for block in FENCED.findall(text):
        for line in re.findall(r"^[#$ ]*(?:\S*/)?isopair (.*)", block.replace("\\\n", ""), re.M):
            yield shlex.split(line, comments=True), True
    for span in re.findall(r"`([^`]*)`", FENCED.sub("", text)):
        if span.startswith("isopair "):
            yield shlex.split(span)[1:], False
        elif span.startswith("--set ") and "section.key" not in span.lower():
            yield ["run", "STUDY", *shlex.split(span)], False


def fault(words, in_full):
    words = [PLACEHOLDERS.get(bare := word.strip("[]"), bare) for word in words]
    # Prose names a command without its arguments.
    for added in [[]] if in_full else [[], ["X"], ["X", "X"], ["X", "--raw", "X"], ["--raw", "X"]]:
        try:
            arguments, unknown = parser().parse_known_args(words + added)
            parse_assignments(getattr(arguments, "set", []))
        except SystemExit as stop:
            if stop.code == 0:
                return None
            continue
        except InputError as mistake:
            return str(mistake)
        if arguments.command in PASS_ON:
            unknown = [word for word in unknown if word[0] == "-" and not snakemakes(word)]
        return f"unknown arguments {unknown}" if unknown else None
    return "it does not parse"


def snakemakes(option):
    option = option.partition("=")[0]
    return any(kind.fullmatch(option) for kind in (workflow.INFORMING, workflow.CORES, SNAKEMAKES))


@each_page
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


@each_page
def test_commands_parse(page):
    found = commands(page.read_text("utf-8"))
    assert {shlex.join(w): cause for w, full in found if (cause := fault(w, full))} == {}


def test_the_checks_catch_mistakes(tmp_path):
    (page := tmp_path / "a.md").write_text("# A b\n[x](a.md#a-b) [x](b.md) [x](#c) [x](https://x)")
    assert list(broken_links(page)) == ["b.md", "#c"]
    text = (
        "`isopair rn S`, `isopair run S --sample X`, `--set quality.treshold=1`,\n"
        "`isopair verify S -n`\n```\nisopair init S\nisopair run S --set method=best\n```"
    )
    assert [bool(fault(*command)) for command in commands(text)] == [True] * 6
