"""Reading and checking settings. Every mistake becomes one message."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import Field, fields, is_dataclass
from difflib import get_close_matches
from functools import cache, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from isopair.errors import InputError
from isopair.settings.base import names_file
from isopair.settings.model import Settings
from isopair.storage.library_sets import is_set
from isopair.usertables import read_text
from isopair.usertables.mistakes import Mistakes
from isopair.usertables.polarity import SPELLINGS

# Pydantic and YAML are imported where they are used: a job that only lists the keys needs neither.
if TYPE_CHECKING:
    from pydantic import TypeAdapter

log = logging.getLogger(__name__)

CONFIG = Path("config/config.yaml")
FORMAT_VERSION = 1  # of config.yaml
NULLS = {"", "~", "null", "none", "auto"}
DECIMAL_COMMA = re.compile(r"\d+,\d+")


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
    mistakes = Mistakes()
    config = config_of(read_text(path), path, mistakes)
    mistakes.stop()
    return config


def config_of(text: str, source: Path, mistakes: Mistakes) -> dict[str, Any]:
    """The config in a file's text. Only text that is no YAML raises its mistake at once."""
    from isopair.settings.yamlfile import read_values

    kinds = {key: (_kind(declared), declared.default) for key, declared, _ in keys()}
    values = read_values(text, source, kinds, mistakes)
    return reduce(_with_value, ((".".join(at), value) for at, value in values.items()), {})


def with_files_reread(config: Mapping[str, Any], files: Iterable[Path]) -> dict[str, Any]:
    """Snakemake's `config`, with what it took from each `--configfile` read as `read_config` does.

    Whatever differs from Snakemake's own reading came from `--config`, and stays on top.
    """
    import yaml

    ours: dict[str, Any] = {}
    theirs: dict[str, Any] = {}
    for path in files:
        text = read_text(path)
        # JSON has none of YAML's traps, and a template is for Snakemake to fill in.
        if path.suffix == ".json" or "__use_yte__" in text:
            continue
        ours = overlay(ours, read_config(path))
        theirs = overlay(theirs, yaml.safe_load(text) or {})
    read = dict(_values(theirs))
    others = [(k, value) for k, value in _values(config) if k not in read or read[k] != value]
    return reduce(_with_value, others, ours)


def assigned(assignments: Iterable[str], mistakes: Mistakes) -> dict[str, Any]:
    """`section.key=value` arguments as a nested config. Values stay text until `resolve`."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            fix = "Write section.key=value."
            mistakes.add(InputError(f"--set {assignment}", "it has no value", fix))
            continue
        value: Any = text
        if declared := _declarations().get(key):
            if declared.default is None and text.lower() in NULLS:
                value = None
            elif names_file(declared.metadata) and not is_set(Path(), text):
                value = str(Path(text).expanduser().absolute())
            elif text.strip("'\"").lower() in NULLS:
                # In quotes, `null` is the name of a group.
                value = text.strip("'\"")
        if values.get(key, value) != value:
            log.warning("--set gives `%s` as %r and as %r, which is used.", key, values[key], value)
        values[key] = value
    return reduce(_with_value, values.items(), {})


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """As `assigned`, but checked."""
    mistakes = Mistakes()
    config = assigned(assignments, mistakes)
    valid_part(config, "--set", mistakes)
    mistakes.stop()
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
    mistakes = Mistakes()
    valid = valid_part(config, source, mistakes)
    mistakes.stop()
    return adapter().validate_python(valid)


def valid_part(config: Mapping[str, Any], source: str | Path, mistakes: Mistakes) -> dict[str, Any]:
    """The config less its mistakes, so that the other inputs can still be checked."""
    from pydantic import ValidationError

    values = dict(_values(config))
    version = str(values.get("format_version"))
    if version.isdecimal() and int(version) > FORMAT_VERSION:
        raise InputError(source, "a newer isopair wrote it", "Upgrade isopair.")
    valid: dict[str, Any] = {}
    for item in values.items():
        try:
            adapter().validate_python(more := _with_value(valid, item))
            valid = more
        except InputError as contradiction:
            mistakes.add(contradiction)
        except ValidationError as error:
            causes, fixes = zip(*map(_explain, error.errors()), strict=True)
            mistakes.add(InputError(source, causes[0], " Or: ".join(dict.fromkeys(fixes))))
    return valid


@cache
def _declarations() -> dict[str, Field[Any]]:
    return {key: declared for key, declared, _ in keys()}


@cache
def _sections() -> set[str]:
    return {key.partition(".")[0] for key in _declarations() if "." in key}


def _values(config: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each value with its dotted key."""
    for name, value in config.items():
        if isinstance(value, Mapping) and (value or name in _sections()):
            yield from ((f"{name}.{key}", inner) for key, inner in value.items())
        else:
            yield str(name), value


def _with_value(config: dict[str, Any], item: tuple[str, Any]) -> dict[str, Any]:
    key, value = item
    if key in _sections() and value is None:
        return config
    if isinstance(value, str) and key in _declarations():
        value = _meaning(value, _declarations()[key])
    return overlay(config, nested(key, value))


def _meaning(text: str, declared: Field[Any]) -> str | None:
    """A choice however it is spelt (`negative`, `LC-MS`), and None for a number that is `auto`."""
    for choice in _choices(declared.type):
        spelt = SPELLINGS.get(choice) or re.compile("[-_ ]?".join(map(re.escape, choice)), re.I)
        if spelt.fullmatch(text.strip()):
            return choice
    is_text = str in get_args(declared.type)
    return None if declared.default is None and not is_text and text.lower() in NULLS else text


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _kind(declared: Field[Any]) -> type:
    """Whether a setting is text, a truth value, or else a number."""
    parts = get_args(declared.type) or [declared.type]
    if bool in parts:
        return bool
    return str if str in parts or _choices(declared.type) else float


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
    if "number" in wanted and DECIMAL_COMMA.fullmatch(str(error["input"])):
        wanted = "Write a number with a decimal point, and no comma"
    return f"`{key}` cannot be {error['input']!r}", f"{wanted}."
