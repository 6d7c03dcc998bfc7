"""The models that training writes, and naming them in a study's config."""

from pathlib import Path
from typing import Any, Literal

from isopair.assays.spec import AssaySpec
from isopair.errors import InputError
from isopair.settings.edit import save_settings
from isopair.settings.load import CONFIG, nested, overlay

Kind = Literal["logistic", "two-metric", "full", "regularised", "forest"]


def use_models(study: Path, assay: AssaySpec) -> None:
    """Name the study's trained models in its config, whose comments and layout stay."""
    trained = {k: file for k, file in assay.models.items() if (study / file).exists()}
    if not trained:
        raise InputError(study, "it has no trained model", "Run `isopair train` first.")
    changes: dict[str, Any] = {}
    for key, file in trained.items():
        changes = overlay(changes, nested(key, file))
    save_settings(study / CONFIG, changes)
