"""Reading and checking settings. Every mistake becomes one message."""

from collections.abc import Iterator, Mapping
from dataclasses import Field, fields, is_dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from isopair.errors import InputError
from isopair.settings.base import names_file
from isopair.settings.model import Settings
from isopair.usertables import read_text

# Pydantic and YAML are imported where they are used: a job that only lists the keys needs neither.
if TYPE_CHECKING:
    from pydantic import TypeAdapter

CONFIG = Path("config/config.yaml")
FORMAT_VERSION = 1  # of config.yaml
NULLS = {"", "~", "null", "none", "auto"}


@cache
def adapter() -> "TypeAdapter[Settings]":
    from pydantic import TypeAdapter

    return TypeAdapter(Settings)


def keys(settings: Any = None, prefix: str = "") -> Iterator[tuple[str, Field[Any], Any]]:
    """Each dotted key, with its declaration and its value."""
    settings = settings or Settings()
    for declared in fields(settings):
        value = getattr(settings, declared.name)
        if is_dataclass(value):
            yield from keys(value, f"{declared.name}.")
        else:
            yield prefix + declared.name, declared, value


def named_files(settings: Settings) -> dict[str, str]:
    """The files that the settings name, by dotted key."""
    return {
        key: value
        for key, declared, value in keys(settings)
        if names_file(declared.metadata) and value
    }


def read_config(path: Path) -> dict[str, Any]:
    import yaml

    try:
        config = yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = f"line {mark.line + 1} is not valid YAML" if mark else "it is not valid YAML"
        fix = "Indent with spaces, and put quotes around text that holds `:`, `#` or `\\`."
        raise InputError(path, cause, fix) from error
    if not isinstance(config, dict | None):
        raise InputError(path, "it holds no `key: value` lines", "See docs/settings.md.")
    return config or {}


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """`section.key=value` arguments as a nested config. Values stay text until `resolve`."""
    files = {key for key, declared, _ in keys() if names_file(declared.metadata)}
    nullable = {key for key, declared, _ in keys() if declared.default is None}
    config: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set {assignment}", "it has no value", "Write section.key=value.")
        value: Any = text
        if key in nullable and text.lower() in NULLS:
            value = None
        elif key in files:
            value = str(Path(text).expanduser().absolute())
        config = overlay(config, nested(key, value))
    resolve(config, "--set")
    return config


def nested(key: str, value: Any) -> dict[str, Any]:
    """The config that sets one dotted key."""
    section, dot, name = key.partition(".")
    return {section: {name: value} if dot else value}


def overlay(config: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(config)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = overlay(merged[key], value) if both else value
    return merged


def resolve(config: Mapping[str, Any], source: str | Path = CONFIG) -> Settings:
    """Full settings from any part of them."""
    from pydantic import ValidationError

    sections = {key.partition(".")[0] for key, _, _ in keys() if "." in key}
    given = {
        key: value for key, value in config.items() if value is not None or key not in sections
    }
    try:
        settings = adapter().validate_python(given)
    except ValidationError as error:
        problems = dict(map(_explain, error.errors()))
        raise InputError(source, "; ".join(problems), " ".join(problems.values())) from error
    if settings.format_version > FORMAT_VERSION:
        raise InputError(source, "a newer isopair wrote it", "Upgrade isopair.")
    return settings


def _explain(error: Any) -> tuple[str, str]:
    known = [key for key, _, _ in keys()]
    key = ".".join(map(str, error["loc"][:2]))
    if error["type"] == "unexpected_keyword_argument":
        if isinstance(error["input"], Mapping) and error["input"]:
            key += f".{next(iter(error['input']))}"
        same_name = [k for k in known if k.rpartition(".")[2] == key.rpartition(".")[2]]
        close = same_name or get_close_matches(key, known, 1)
        meant = " or ".join(f"`{name}`" for name in close)
        fix = f"Did you mean {meant}?" if close else "docs/settings.md lists the settings."
        return f"unknown setting `{key}`", fix
    if error["type"] == "dataclass_type":
        example = next((k for k in known if k.startswith(f"{key}.")), key)
        return f"`{key}` is a section", f"Set one of its keys, such as `{example}`."
    wanted = error["msg"].replace("Input should", "It should").partition(", unable")[0]
    return f"`{key}` cannot be {error['input']!r}", f"{wanted}."
