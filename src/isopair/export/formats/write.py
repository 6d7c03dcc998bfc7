"""Writing every format, each into a folder of its own."""

from collections.abc import Callable, Mapping
from pathlib import Path

import polars as pl

from isopair.export.formats.content import Export, NotExported
from isopair.export.formats.gnps import write_gnps
from isopair.export.formats.metaboanalyst import write_metaboanalyst
from isopair.export.formats.metabolights import write_metabolights
from isopair.export.formats.mzqc import write_mzqc
from isopair.export.formats.mztab import write_mztab
from isopair.export.formats.sirius import write_sirius
from isopair.export.formats.w4m import write_w4m
from isopair.export.formats.workbook import write_workbook
from isopair.storage.files import AnyPath, atomic
from isopair.storage.tables import NOTES

# By the name of its output in the rule `exports`: a format's title and its writer, which fills a
# folder and returns sentences for the report.
FORMATS: dict[str, tuple[str, Callable[[Export, Path], list[str]]]] = {
    "mztab": ("mzTab-M", write_mztab),
    "gnps": ("GNPS", write_gnps),
    "sirius": ("SIRIUS", write_sirius),
    "metaboanalyst": ("MetaboAnalyst", write_metaboanalyst),
    "w4m": ("W4M", write_w4m),
    "metabolights": ("MetaboLights", write_metabolights),
    "mzqc": ("mzQC", write_mzqc),
}
EXCUSE = "NOT_EXPORTED.txt"


def write_exports(
    export: Export, workbook: AnyPath, folders: Mapping[str, AnyPath]
) -> pl.DataFrame:
    """Write the workbook, and each of `FORMATS` into its folder. Gives the notes.

    They hold the features of table.tsv. Times are seconds, but minutes for GNPS and
    MetaboLights. A format that cannot hold the study gets a file that says why.
    """
    notes = write_workbook(export, Path(workbook))
    if export.settings.areas == "corrected" and not export.is_corrected:
        notes.append("The exports hold raw areas, because no areas were corrected.")
    for name, (title, write) in FORMATS.items():
        with atomic(folders[name]) as folder:
            folder.mkdir()
            try:
                notes += write(export, folder)
            except NotExported as reason:
                notes.append(f"Nothing was exported for {title}: {reason}.")
                (folder / EXCUSE).write_text(notes[-1] + "\n", encoding="utf-8")
    return pl.DataFrame([(False, note) for note in notes], dict(NOTES.columns), orient="row")
