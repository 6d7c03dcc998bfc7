"""The models that training writes, and naming them in a study's config."""

import json
import re
from pathlib import Path
from typing import Literal

import yaml

from isopair.assays.spec import AssaySpec
from isopair.errors import InputError
from isopair.settings.load import CONFIG, overlay, read_config, resolve
from isopair.storage.files import write_text
from isopair.usertables import read_text

Kind = Literal["logistic", "two-metric", "full", "regularised", "forest"]


def use_models(study: Path, assay: AssaySpec) -> None:
    """Name the study's trained models in its config, whose comments and layout stay."""
    trained = {k: file for k, file in assay.models.items() if (study / file).exists()}
    if not trained:
        raise InputError(study, "it has no trained model", "Run `isopair train` first.")
    text, config = read_text(study / CONFIG), read_config(study / CONFIG)
    for key, file in trained.items():
        section, name = key.split(".")
        text, config = (
            _assigned(text, section, name, file),
            overlay(config, {section: {name: file}}),
        )
    try:
        intact = resolve(yaml.safe_load(text)) == resolve(config)
    except (yaml.YAMLError, InputError):
        intact = False
    if not intact:
        lines = " and ".join(f"`{key}` to {file}" for key, file in trained.items())
        raise InputError(
            study / CONFIG, "its layout is not one that can be edited", f"Set {lines}."
        )
    write_text(study / CONFIG, text)


def _assigned(text: str, section: str, name: str, value: str) -> str:
    text, entry = text.replace("\r\n", "\n").rstrip("\n") + "\n", f"{name}: {json.dumps(value)}"
    block = re.search(rf"^{section}:[ \t]*(?:#.*)?\n((?:(?:[ \t#].*)?\n)*)", text, re.M)
    if not block:
        return f"{text}\n{section}:\n  {entry}\n"
    body, found = re.subn(rf"^([ \t]+){name}:.*", rf"\1{entry}", block[1], count=1, flags=re.M)
    if not found:
        indent = re.search(r"^[ \t]+(?=[^#\s])", body, re.M)
        body = f"{indent[0] if indent else '  '}{entry}\n{body}"
    return text[: block.start(1)] + body + text[block.end(1) :]
