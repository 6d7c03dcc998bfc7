"""No module imports itself by way of others, even from inside a function or for types alone."""

import ast
from graphlib import CycleError, TopologicalSorter

import pytest

from commands import ROOT


def imported(source, modules):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in modules else node.module for name in names)


def circle(modules):
    """The names along one circle of imports, given each module's source by its name."""
    graph = {name: set(imported(source, modules)) for name, source in modules.items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_no_module_is_in_an_import_circle():
    modules = {}
    for path in (ROOT / "src" / "isopair").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
        modules[name.removesuffix(".__init__")] = path.read_text("utf-8")
    assert "isopair.readers.read" in modules
    assert circle(modules) is None


@pytest.mark.parametrize(
    "back",
    [
        "import p.a",
        "from p import a",
        "def f():\n    from p.a import x",
        "if TYPE_CHECKING:\n    from p.a import X",
    ],
)
def test_the_check_sees_each_way_to_close_a_circle(back):
    assert circle({"p": "", "p.a": "from p.b import y", "p.b": ""}) is None
    assert set(circle({"p": "", "p.a": "from p.b import y", "p.b": back})) == {"p.a", "p.b"}
