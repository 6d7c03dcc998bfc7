"""Every mistake in a study's inputs that shows before any work is done, in one message."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from isopair import __version__
from isopair.analysis.decisions.tables import BOUNDS, LABELS, read_decisions
from isopair.assays.lcms.reference import Reference
from isopair.assays.registry import ASSAYS
from isopair.errors import InputError
from isopair.prose import listed
from isopair.settings.load import CONFIG, config_of, named_files, overlay, resolve, valid_part
from isopair.settings.model import Settings
from isopair.sheet.injection import Injection
from isopair.sheet.study import SIMULATED, study_sheet
from isopair.storage.files import stamp, user_cache
from isopair.storage.library_sets import checked_path
from isopair.usertables import key, read_text
from isopair.usertables.mistakes import Mistakes, warnings_on

# Files that a message names. A display choice.
MOST_LISTED = 20


def _reader(module: str, function: str) -> Callable[[Path], object]:
    """A function that is imported only if it is called, since some take a second to load."""
    return lambda path: getattr(import_module(f"isopair.{module}"), function)(path)


# What reads the file of each setting, as its stage will.
READERS: dict[str, Callable[[Path], object]] = {
    "reference.study": lambda path: Reference(path).read("instrument"),
    "quality.model": _reader("assays.lcms.score.model", "load_model"),
    "compounds.adducts": _reader("assays.lcms.annotate.adducts", "read_adducts"),
    "names.known": _reader("assays.lcms.annotate.targets", "read_targets"),
    "names.library": _reader("assays.lcms.annotate.search", "read_ms2_library"),
    "names.tables": _reader("assays.lcms.names.user_table", "read_name_table"),
    "stats.sets": _reader("analysis.sets.read", "read_sets"),
    "gcms.library": _reader("readers.library", "read_library"),
    "gcms.ladder": _reader("assays.gcms.identify.ladder", "read_rungs"),
    "ftms.formulas": _reader("assays.ftms.score.formulas", "read_ions"),
    "mrm.transitions": _reader("assays.mrm.transitions.read", "read_transitions"),
    "mrm.pick_model": _reader("assays.mrm.forests", "read_pick_model"),
    "accept.model": _reader("assays.mrm.forests", "read_accept_model"),
    "table.file": _reader("assays.table.cells", "read_cells"),
    "table.features": _reader("assays.table.cells", "read_cells"),
}


def check_study(
    study: Path,
    changes: Mapping[str, Any],
    *,
    source: str = "--set",
    own_config: bool = True,
    locate: Callable[[str], str] = str,
    mistakes: Mistakes | None = None,
    drafted: Sequence[Injection] | None = None,
    columns_may_follow: bool = False,
) -> Settings:
    """Check the settings, sheet, raw files' names, model formula, lists, libraries and decisions.

    The settings are the `changes`, which `source` gave, on top of the study's `own_config`.
    `locate` may put another path in place of any that they or the sheet name. `drafted` are the
    rows of a sheet that is yet to be written. All that is found is raised as one `InputError`,
    with any earlier `mistakes`. With `columns_may_follow`, a setting that names a column in vain is
    reported only beside other mistakes, so that the user gets a sheet to add it to.
    """
    mistakes = Mistakes() if mistakes is None else mistakes
    saved: dict[str, Any] | None = {}
    if own_config and (study / CONFIG).is_file():
        saved = mistakes.attempt(_saved_config, study / CONFIG, mistakes)
    config = overlay(saved or {}, valid_part(changes, source, mistakes))
    # One setting may contradict another that was given elsewhere.
    settings = resolve(valid_part(config, source, mistakes))
    injections = drafted
    if drafted is None and (saved is not None or (study / settings.samples).is_file()):
        injections = mistakes.attempt(_checked_sheet, study, settings, locate, mistakes)
    for setting, file in named_files(settings).items():
        mistakes.attempt(_check_file, setting, locate(file), study, settings)
    for table in (LABELS, BOUNDS):
        mistakes.attempt(read_decisions, study, table)
    if injections and (mistakes or not columns_may_follow):
        for check in _sheet_checks(settings):
            mistakes.attempt(check, settings, injections)
    mistakes.stop()
    return settings


def _saved_config(path: Path, mistakes: Mistakes) -> dict[str, Any]:
    return valid_part(config_of(read_text(path), path, mistakes), path, mistakes)


def _checked_sheet(
    study: Path, settings: Settings, locate: Callable[[str], str], mistakes: Mistakes
) -> list[Injection]:
    path, go_on = study / locate(settings.samples), settings.parse.skip_bad_files
    raw = ASSAYS[settings.assay].reads_raw
    rows = study_sheet(
        path, study, keep_absent=go_on, reads_raw=raw, locate=locate, mistakes=mistakes
    ).injections
    missing = [one.file for one in rows if raw and stamp(study / one.file) is None]
    if missing and not go_on and not all(one.file.startswith(SIMULATED) for one in rows):
        cause = f"it names files that do not exist: {listed(missing, MOST_LISTED)}"
        fix = (
            "Correct or delete their rows, give their new folder with --raw, or go on without "
            "them with --set parse.skip_bad_files=true."
        )
        mistakes.add(InputError(path, cause, fix))
    return rows


def _check_file(setting: str, file: str, study: Path, settings: Settings) -> None:
    path = checked_path(study, file, setting)
    if stamp(path) is None:
        raise InputError(file, f"`{setting}` names this file, which is missing", "Correct it.")
    if setting == "reference.study" and path.resolve() == study.resolve():
        fix = "Give the new batches a study folder of their own."
        raise InputError(file, "a study cannot be its own reference", fix)
    if not _is_read(setting, settings):
        return
    # A library can take a minute to read, so a file that has passed is not read again.
    identity = repr((__version__, setting, path.resolve(), stamp(path))).encode(errors="replace")
    passed = user_cache() / "checked" / hashlib.sha256(identity).hexdigest()
    if passed.exists():
        return
    # The stage that reads the file puts its warnings in the report.
    with warnings_on(path):
        READERS[setting](path)
    if path.is_file():
        with suppress(OSError):
            passed.parent.mkdir(parents=True, exist_ok=True)
            passed.touch()


def _is_read(setting: str, settings: Settings) -> bool:
    """Whether any stage of this study reads the file that a setting names."""
    if setting == "quality.model":
        return "quality" in ASSAYS[settings.assay].stages(settings)
    if setting == "reference.study":
        return "adopt" in ASSAYS[settings.assay].stages(settings)
    if setting == "mrm.pick_model" and settings.mrm.picker == "mean":
        return False
    return setting in READERS and _applies(getattr(settings, setting.partition(".")[0]), settings)


def _applies(section: Any, settings: Settings) -> bool:
    return settings.assay in (section.assays or [settings.assay])


def _sheet_checks(settings: Settings) -> Iterator[Callable[[Settings, Sequence[Injection]], None]]:
    """A check for each setting in use that names a column or a sample of the sheet."""
    if (settings.stats.formula or "").strip():
        yield _check_formula
    if settings.correct != type(settings.correct)():
        yield _check_divisors
    if settings.exports.group:
        yield _check_classes
    if settings.gcms.ladder_sample and not settings.gcms.ladder:
        yield _check_ladder_sample
    if _applies(settings.calibration, settings):
        yield _check_amounts


def _check_formula(settings: Settings, injections: Sequence[Injection]) -> None:
    from isopair.analysis.factors import SEQUENCE
    from isopair.analysis.formula import parse_formula

    parse_formula(settings.stats.formula or "", [*SEQUENCE, *injections[0].factors])


def _check_divisors(settings: Settings, injections: Sequence[Injection]) -> None:
    from isopair.analysis.normalise import by_column, normalisation_method

    if normalisation_method(settings.correct, ASSAYS[settings.assay]) == "column":
        by_column(injections, settings.correct.column or "")


def _check_classes(settings: Settings, injections: Sequence[Injection]) -> None:
    asked, known = settings.exports.group or "", [*injections[0].factors, "batch"]
    if key(asked.removesuffix(" (sheet)")) not in map(key, known):
        cause = f"the sample sheet has no column {asked!r}"
        raise InputError("exports.group", cause, f"Choose one of: {', '.join(known)}.")


def _check_ladder_sample(settings: Settings, injections: Sequence[Injection]) -> None:
    wanted = settings.gcms.ladder_sample
    if _applies(settings.gcms, settings) and all(one.sample != wanted for one in injections):
        fix = "Give a name from the sheet's `sample` column."
        raise InputError("gcms.ladder_sample", f"no sample is called {wanted!r}", fix)


def _check_amounts(settings: Settings, injections: Sequence[Injection]) -> None:
    if any(key(settings.calibration.column) in key(name) for name in injections[0].factors):
        from isopair.assays.mrm.accept.concentrations import check_amounts

        check_amounts(injections, settings.calibration.column)
