"""Fingerprints that decide what reruns.

Snakemake sees neither an edit to an imported module nor a file replaced by an older one, and it
takes a reinstall for an edit. So each rule carries hashes of contents as parameters.
"""

import ast
import hashlib
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from isopair.sources import used_by
from isopair.storage.files import PACKAGE, user_cache, write_text
from isopair.storage.results import input_checksum

# These compute nothing. A setting reaches a rule by its value.
IGNORED = (PACKAGE / "engine", PACKAGE / "settings", PACKAGE / "__init__.py")
ABSENT = "absent"
BLOCKS = ("body", "orelse", "finalbody", "handlers", "cases")


def digest(parts: Iterable[object]) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]


@cache
def content(path: Path) -> str:
    return input_checksum(path) or ABSENT


def code(source: Path) -> str:
    """A hash of a script or module with all that it uses, but for comments and docstrings."""
    return digest(sorted(map(meaning, used_by(source, IGNORED))))


@cache
def meaning(path: Path) -> str:
    """A hash of one file, which for Python leaves out comments, docstrings and layout."""
    if path.suffix != ".py":
        return content(path)
    # Parsing every module would add most of a second to each start, so the hashes are kept.
    source = path.read_text(encoding="utf-8")
    kept = user_cache() / "fingerprints" / digest([source, content(Path(__file__)), sys.version])
    with suppress(OSError):
        if known := kept.read_text():
            return known
    tree = ast.parse(source, path)
    _drop_docstrings(tree)
    found = digest([ast.dump(tree, annotate_fields=False)])
    with suppress(OSError):
        write_text(kept, found)
    return found


def _drop_docstrings(node: ast.AST) -> None:
    for name in BLOCKS:
        if block := getattr(node, name, None):
            block[:] = [statement for statement in block if not _is_docstring(statement)]
            for statement in block:
                _drop_docstrings(statement)


def _is_docstring(statement: ast.AST) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
