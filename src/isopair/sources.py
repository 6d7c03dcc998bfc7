"""Which of isopair's modules and resources a source file uses.

Two things follow from it: which stages rerun after an edit, and which compiled kernels are stale.
"""

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from isopair.storage.files import PACKAGE, resource

IMPORT = re.compile(r"^\s*from isopair\.?([\w.]*) import (\([^)]*\)|.*)", re.M)
RESOURCE = re.compile(r"""\bresource\(\s*f?["']([^"'{]+)""")


@cache
def module_file(name: str) -> Path:
    """The source of a module, named without the leading `isopair.`."""
    path = PACKAGE.joinpath(*name.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_name(f"{path.name}.py")


@cache
def _used_directly(source: Path) -> tuple[Path, ...]:
    if source.suffix != ".py":
        return ()
    text = source.read_text(encoding="utf-8")
    found = []
    for module, names in IMPORT.findall(text):
        found.append(imported := module_file(module))
        # What comes from a package may be a module too.
        if imported.name == "__init__.py":
            found += [module_file(f"{module}.{name}") for name in re.findall(r"\w+", names)]
    for path in map(resource, RESOURCE.findall(text)):
        found += path.rglob("*") if path.is_dir() else [path]
    return tuple(path for path in found if path.is_file())


def used_by(source: Path, ignored: Iterable[Path] = ()) -> set[Path]:
    """This file and all that it uses at any depth, without entering `ignored` files or folders."""
    skipped = tuple(map(str, ignored))
    seen, pending = set(), [source]
    while pending:
        if (path := pending.pop()) not in seen and not str(path).startswith(skipped):
            seen.add(path)
            pending += _used_directly(path)
    return seen
