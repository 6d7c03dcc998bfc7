"""Imports point one way, by the layers that docs/architecture.md states."""

import ast
import re

from commands import ROOT
from isopair.assays.registry import ASSAYS

PACKAGE = ROOT / "src" / "isopair"


def ranks():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    layers = re.search(r"^cli\s[^`]*", page, re.M)[0].split(">")
    return {name.strip(): rank for rank, layer in enumerate(layers) for name in layer.split(",")}


def imports(source):
    """Also those inside functions, and those that `import_module` gets by name."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
    yield from re.findall(r"""import_module\(\s*f?["'](isopair\.\w+)""", source)


def forbidden(part, source):
    rank = ranks()
    return [
        name
        for name in imports(source)
        for top, other, *_ in [[*name.split("."), ""]]
        if top == "snakemake" or (top == "isopair" and other not in (part, "__version__"))
        if rank.get(other, -1) <= rank[part]
    ]


def test_no_module_imports_its_own_layer_or_one_above():
    found = {}
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not part.startswith("__") and (names := forbidden(part, path.read_text("utf-8"))):
            found[path.relative_to(PACKAGE).as_posix()] = names
    assert found == {}


def test_assays_do_not_import_each_other():
    for assay in ASSAYS:
        others = tuple(f"isopair.assays.{name}." for name in {*ASSAYS, "registry"} - {assay})
        sources = list((PACKAGE / "assays" / assay).rglob("*.py"))
        used = {name for path in sources for name in imports(path.read_text("utf-8"))}
        assert "isopair.assays.spec.AssaySpec" in used
        assert [name for name in used if name.startswith(others)] == []


def test_the_check_sees_each_way_to_break_the_rule():
    for source in (
        "from isopair.calibrate.warp import x",
        "def f():\n    import isopair.report.page",
        "from isopair import export",
        "import_module(f'isopair.cli.{name}')",
        "from snakemake.io import expand",
    ):
        assert forbidden("readers", source), source
    assert not forbidden("readers", "from isopair.signal import trace\nimport isopair.readers.mzml")
