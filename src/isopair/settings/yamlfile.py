"""A config file as its writer meant it.

YAML alone drops the first of two equal keys, and reads `010` as 8, `1.10` as 1.1 and `no` as false
even where they name a group. So the file is read from its nodes, with the settings' types at hand.
"""

import logging
import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import yaml

from isopair.errors import InputError
from isopair.storage.files import AnyPath
from isopair.usertables.mistakes import Mistakes

log = logging.getLogger(__name__)

# YAML takes a dash that stands alone for the start of a list.
LONE_DASH = re.compile(r"^([ \t]*[\w.]+:[ \t]+)-(?=[ \t]*$|[ \t]+#)", re.M)
# Pasted text brings no-break spaces and Markdown's fences, and editors indent with tabs.
LAYOUT = re.compile(r"^[ \t\xa0]*(?:[\w.]+\xa0*:[ \t\xa0]*)?", re.M)
FENCE = re.compile(r"^```\w*", re.M)
LEADING_ZERO = re.compile(r"[+-]?0\d+")
TAG = "tag:yaml.org,2002:"
# A section and its key.
DEEPEST = 2

Keys = tuple[str, ...]


def read_values(
    text: str, source: AnyPath, kinds: Mapping[str, tuple[type, Any]], mistakes: Mistakes
) -> dict[Keys, Any]:
    """Each value by its section and key. `kinds` has the type and default of each dotted key.

    A section that is repeated adds to the first. A key may be repeated only over its default, as
    when lines are added below the defaults that `isopair init` wrote.
    """
    values: dict[Keys, Any] = {}
    lines: dict[Keys, int] = {}
    try:
        loader = yaml.SafeLoader(_mended(text))
        root = loader.get_single_node()
        if root is None or root.tag == TAG + "null":
            return {}
        if not isinstance(root, yaml.MappingNode):
            raise InputError(source, "it holds no `key: value` lines", "See docs/settings.md.")
        for keys, line, node in _entries(root, ()):
            key = ".".join(keys)
            kind, default = kinds.get(key, (object, None))
            value = _value(loader, node, kind)
            if lines.get(keys) and values[keys] != value:
                both = f"`{key}` is {values[keys]!r} in line {lines[keys]} and {value!r} in {line}"
                if values[keys] == default:
                    _warn_once(f"{source}: {both}, which is used.")
                else:
                    mistakes.add(InputError(source, both, "Delete one of the two."))
            values[keys], lines[keys] = value, line
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"line {mark.line + 1} is not valid YAML" if mark else "it is not valid YAML"
        fix = "Indent with spaces, and put quotes around text that holds `:`, `#` or `\\`."
        raise InputError(source, cause, fix) from error
    return values


@cache
def _warn_once(text: str) -> None:
    """One command reads the file several times."""
    log.warning("%s", text)


def _mended(text: str) -> str:
    """Valid YAML, line for line, from what is plainly meant."""
    text = LAYOUT.sub(lambda start: start[0].replace("\xa0", " ").replace("\t", "  "), text)
    return LONE_DASH.sub(r'\1"-"', FENCE.sub("", text))


def _entries(mapping: yaml.MappingNode, above: Keys) -> Iterator[tuple[Keys, int, yaml.Node]]:
    """What `<<` merges in comes first, with line 0, since other lines may override it."""
    for name, node in sorted(mapping.value, key=lambda pair: pair[0].tag != TAG + "merge"):
        if name.tag == TAG + "merge":
            for merged in reversed(node.value) if isinstance(node, yaml.SequenceNode) else [node]:
                if not isinstance(merged, yaml.MappingNode):
                    raise yaml.MarkedYAMLError(problem_mark=name.start_mark)
                yield from ((keys, 0, value) for keys, _, value in _entries(merged, above))
            continue
        if not isinstance(name, yaml.ScalarNode):
            raise yaml.MarkedYAMLError(problem_mark=name.start_mark)
        keys = (*above, *name.value.split(".", DEEPEST - 1 - len(above)))
        if isinstance(node, yaml.MappingNode) and node.value and len(keys) < DEEPEST:
            yield from _entries(node, keys)
        else:
            yield keys, name.start_mark.line + 1, node


def _value(loader: yaml.SafeLoader, node: yaml.Node, kind: type) -> Any:
    if isinstance(node, yaml.ScalarNode) and node.tag != TAG + "null":
        if kind is str or (node.tag == TAG + "bool" and kind is not bool):
            return node.value
        if node.style is None and LEADING_ZERO.fullmatch(node.value):
            return int(node.value)
    return loader.construct_object(node, deep=True)
