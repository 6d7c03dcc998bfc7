"""Mistakes in the analysis's settings that the sheet alone shows."""

from collections.abc import Sequence

from isopair.analysis.factors import SEQUENCE
from isopair.analysis.formula import parse_formula
from isopair.analysis.normalise import by_column, normalisation_method
from isopair.assays.registry import ASSAYS
from isopair.settings.model import Settings
from isopair.sheet.injection import Injection


def check_settings(settings: Settings, injections: Sequence[Injection]) -> None:
    if (formula := settings.stats.formula) and formula.strip():
        parse_formula(formula, [*SEQUENCE, *injections[0].factors])
    if normalisation_method(settings.correct, ASSAYS[settings.assay]) == "column":
        by_column(injections, settings.correct.column or "")
