"""MetaboLights: an assignment file of the compounds, and the ISA-Tab files that lead to it.

The columns are those of MetaboLights' templates. What isopair cannot know, such as the organism or
the column, is left empty for the submitter.
"""

from pathlib import Path

from isopair.export.formats.content import Export
from isopair.export.formats.identity import identified
from isopair.export.formats.metabolights.assignment import write_assignment
from isopair.export.formats.metabolights.isatab import (
    SAMPLE_FILE,
    assay_table,
    investigation,
    protocols,
    sample_table,
    write_lines,
)


def write_metabolights(export: Export, folder: Path) -> list[str]:
    """Each polarity is an assay, with an assignment file of its own."""
    export.check_size()
    ions, assays = identified(export), []
    for sign, suffix in export.by_polarity().items():
        stem = f"study{suffix}_metabolite_profiling"
        assignment = f"m_{stem}_v2_maf.tsv"
        assays.append(f"a_{stem}.txt")
        write_assignment(export, ions, sign, folder / assignment)
        write_lines(assay_table(export, sign, assignment), folder / assays[-1])
    write_lines(sample_table(export), folder / SAMPLE_FILE)
    write_lines(investigation(export, protocols(export), assays), folder / "i_Investigation.txt")
    return []
