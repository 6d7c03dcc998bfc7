"""Changing values in a study's config.yaml, whose comments and layout stay."""

import json
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from isopair.errors import InputError
from isopair.settings.load import keys, overlay, read_config, resolve
from isopair.storage.files import atomic
from isopair.usertables import read_text


def save_settings(path: Path, changes: Mapping[str, Any]) -> None:
    """Write `changes`, which are any part of the settings, or nothing if that would go wrong."""
    wanted = resolve(overlay(read_config(path), changes), path)
    values = {key: value for key, _, value in keys(wanted) if _among(key, changes)}
    text = read_text(path).replace("\r\n", "\n").rstrip("\n") + "\n"
    for key, value in values.items():
        text = _assigned(text, key, json.dumps(value, ensure_ascii=False))
    with atomic(path.resolve()) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
        # Some file systems have no permissions.
        with suppress(OSError):
            shutil.copymode(path, scratch)
        try:
            intact = resolve(read_config(scratch)) == wanted
        except InputError:
            intact = False
        if not intact:
            lines = " and ".join(f"`{key}` to {value}" for key, value in values.items())
            raise InputError(path, "its layout is not one that can be edited", f"Set {lines}.")


def _among(key: str, changes: Mapping[str, Any]) -> bool:
    section, _, name = key.partition(".")
    return section in changes and (not name or name in changes[section])


def _assigned(text: str, key: str, value: str) -> str:
    replaced, found = _replaced(text, "", key, value)
    section, _, name = key.partition(".")
    if found or not name:
        return replaced if found else f"{text}\n{key}: {value}\n"
    block = re.search(rf"^{section}:[ \t]*(?:#.*)?\n((?:(?:[ \t#].*)?\n)*)", text, re.M)
    if not block:
        # A section on one line is left alone: beside a second, other programs would drop it.
        on_one_line = re.search(rf"^{section}:", text, re.M)
        return text if on_one_line else f"{text}\n{section}:\n  {name}: {value}\n"
    body, found = _replaced(block[1], r"[ \t]+", name, value)
    if not found:
        indent = re.search(r"^[ \t]+(?=[^#\s])", body, re.M)
        body = f"{indent[0] if indent else '  '}{name}: {value}\n{body}"
    return text[: block.start(1)] + body + text[block.end(1) :]


def _replaced(text: str, indent: str, name: str, value: str) -> tuple[str, int]:
    line = rf"""^({indent}{re.escape(name)}:)(?:"[^"\n]*"|'[^'\n]*'|.)*?([ \t]+#.*)?$"""
    return re.subn(line, lambda old: f"{old[1]} {value}{old[2] or ''}", text, count=1, flags=re.M)
