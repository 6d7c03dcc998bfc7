"""The folder of figures. Only a study that has tests loads what draws them."""

from pathlib import Path

from isopair.export.formats.content import Export
from isopair.export.formats.write import EXCUSE
from isopair.settings.stats import Stats
from isopair.storage.compounds import BY_SAMPLE
from isopair.storage.corrections import CORRECTION_RUNS, CORRECTION_SUMMARY
from isopair.storage.files import AnyPath, atomic
from isopair.storage.findings import LOADINGS, ORDINATION
from isopair.storage.results import Results


def write_paper(
    export: Export, results: Results, settings: Stats, threshold: float, path: AnyPath
) -> list[str]:
    """Draw the `COMPOUND_STATS` of a study with this quality `threshold`. Gives any notes."""
    with atomic(path) as folder:
        folder.mkdir()
        if export.settings.figures == "none":
            return _excused(folder, "`exports.figures` is none")
        if not results.compound_stats["p"].is_finite().any():
            return _excused(folder, "no compound was tested. The report's statistics say why")
        from isopair.analysis.responses import Tables
        from isopair.export.paper.content import Study
        from isopair.export.paper.plates import save_plates

        read = results.folder.read
        tables = Tables(
            results.features,
            results.samples,
            results.areas,
            read(CORRECTION_SUMMARY),
            export.assay,
            threshold,
            read(CORRECTION_RUNS),
        )
        compounds = results.compounds.drop(BY_SAMPLE).collect()
        shown = (results.compound_stats, read(ORDINATION), read(LOADINGS))
        study = Study(tables, settings, compounds, *shown, export.group)
        return save_plates(study, folder, export.settings.figures)


def _excused(folder: Path, reason: str) -> list[str]:
    (folder / EXCUSE).write_text(f"No figures were drawn: {reason}.\n", encoding="utf-8")
    return []
