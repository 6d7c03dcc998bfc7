"""The settings as a commented config file, a JSON schema and a reference page.

`make generated` runs this module to rewrite the three in the checkout.
"""

import json
import textwrap
from collections.abc import Iterator
from dataclasses import Field, fields, is_dataclass
from typing import Any

import yaml

from isopair.settings.load import adapter
from isopair.settings.model import Settings
from isopair.storage.files import workflow_root, write_text

PAGE_INTRODUCTION = """\
# Settings

No setting is required. A study keeps its own in `config/config.yaml`. `--set section.key=value`
on the run that creates a study is saved there; on a later run it holds for that run alone,
unless you add `--save`. Changing a setting [reruns](rerunning.md) its stage and those after it.
A null tolerance or width is measured from the data, and the report shows the value that it took.
Files are named by an absolute path, or by one relative to the study folder.
"""


def _sections(settings: Settings) -> Iterator[tuple[str, Any]]:
    values = ((declared.name, getattr(settings, declared.name)) for declared in fields(settings))
    return ((name, value) for name, value in values if is_dataclass(value))


def _plain(owner: Any) -> Iterator[tuple[Field[Any], str]]:
    for declared in fields(owner):
        if not is_dataclass(value := getattr(owner, declared.name)):
            flow = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=1e6)
            yield declared, flow.strip()[1:-1]


def _comment(text: str, indent: str = "") -> list[str]:
    lead = f"{indent}# "
    return textwrap.wrap(" ".join(text.split()), 100, initial_indent=lead, subsequent_indent=lead)


def _entries(owner: Any, indent: str) -> Iterator[str]:
    for declared, value in _plain(owner):
        yield from _comment(declared.metadata["description"], indent)
        yield f"{indent}{declared.name}: {value}"


def config_text(settings: Settings, *, every_assay: bool = False) -> str:
    lines = ["# A null tolerance or width is measured from the data.", "", *_entries(settings, "")]
    for name, section in _sections(settings):
        used = not section.assays or settings.assay in section.assays
        if every_assay or used or section != type(section)():
            lines += ["", *_comment(section.__doc__), f"{name}:", *_entries(section, "  ")]
    return "\n".join(lines) + "\n"


def _table(owner: Any, prefix: str) -> Iterator[str]:
    yield from ("| Key | Default | Meaning |", "|---|---|---|")
    for declared, value in _plain(owner):
        yield f"| `{prefix}{declared.name}` | `{value}` | {declared.metadata['description']} |"


def reference_page() -> str:
    lines = [PAGE_INTRODUCTION, *_table(Settings(), "")]
    for name, section in _sections(Settings()):
        scope = f" ({', '.join(section.assays)})" if section.assays else ""
        summary = " ".join(section.__doc__.split())
        lines += ["", f"## {name}{scope}", "", summary, "", *_table(section, f"{name}.")]
    return "\n".join(lines) + "\n"


def generated() -> dict[str, str]:
    return {
        "config/config.yaml": config_text(Settings(), every_assay=True),
        "workflow/schemas/config.schema.json": json.dumps(adapter().json_schema(), indent=2) + "\n",
        "docs/settings.md": reference_page(),
    }


if __name__ == "__main__":
    for name, text in generated().items():
        write_text(workflow_root() / name, text)
