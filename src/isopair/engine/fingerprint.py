"""Fingerprints that decide what reruns.

Snakemake sees neither an edit to an imported module nor a file replaced by an older one, and it
takes a reinstall for an edit. So each rule carries hashes of contents as parameters.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from isopair.study.files import PACKAGE, checksum, resource

IMPORT = re.compile(r"^\s*from isopair\.?([\w.]*) import (\([^)]*\)|.*)", re.M)
RESOURCE = re.compile(r"""\bresource\(\s*f?["']([^"'{]+)""")
# These compute nothing. A setting reaches a rule by its value.
IGNORED = (PACKAGE / "engine", PACKAGE / "study" / "settings", PACKAGE / "__init__.py")


def module_file(name: str) -> Path:
    """The source of a module, named without the leading `isopair.`."""
    path = PACKAGE.joinpath(*name.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_name(f"{path.name}.py")


@cache
def _uses(source: Path) -> tuple[Path, ...]:
    if source.suffix != ".py":
        return ()
    text = source.read_text(encoding="utf-8")
    found = [
        module_file(name)
        for module, names in IMPORT.findall(text)
        for name in (module, *(f"{module}.{each}" for each in re.findall(r"\w+", names)))
    ]
    found += [path for name in RESOURCE.findall(text) for path in _files(resource(name))]
    return tuple(p for p in found if p.is_file() and not any(map(p.is_relative_to, IGNORED)))


def _files(path: Path) -> Iterator[Path]:
    return path.rglob("*") if path.is_dir() else iter([path])


def sources(roots: Iterable[Path]) -> set[Path]:
    """These files, and the modules and resources that they use at any depth."""
    seen, pending = set(), list(roots)
    while pending:
        if (source := pending.pop()) not in seen:
            seen.add(source)
            pending += _uses(source)
    return seen


def digest(parts: Iterable[object]) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]


@cache
def content(path: Path) -> str:
    """A hash of a file. A study folder stands for its provenance."""
    path = path / "results" / "provenance.json" if path.is_dir() else path
    return checksum(path) if path.is_file() else "absent"


def code(roots: Iterable[Path]) -> str:
    return digest(sorted(map(content, sources(roots))))
