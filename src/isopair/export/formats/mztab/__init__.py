"""mzTab-M 2.0: a feature is an SMF row, and the features of one compound share an SML row."""

import re
from pathlib import Path

from isopair.export.formats.content import Export
from isopair.export.formats.identity import identified
from isopair.export.formats.mztab.metadata import (
    NULL,
    UNDEFINED,
    Groups,
    known_polarities,
    metadata,
)
from isopair.export.formats.mztab.sections import write_evidence, write_features, write_molecules

LINE_BREAK = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029]")
NO_POLARITY = "mzTab-M demands a polarity, and this study's is not known, so the file lists both."


def write_mztab(export: Export, folder: Path) -> list[str]:
    export.check_size()
    groups: Groups = {}
    for at, name in enumerate(export.classes):
        groups.setdefault(name or UNDEFINED, []).append(at)
    ions = identified(export)
    with (folder / "study.mzTab").open("wb") as stream:
        for field, value in metadata(export, groups, ions["source"].drop_nulls().unique().sort()):
            stream.write(f"MTD\t{field}\t{LINE_BREAK.sub(' ', value).strip() or NULL}\n".encode())
        write_molecules(stream, export, ions, groups)
        write_features(stream, export, ions)
        write_evidence(stream, export, ions)
    is_known = known_polarities(export) or export.injections["polarities"].count()
    return [] if is_known else [NO_POLARITY]
