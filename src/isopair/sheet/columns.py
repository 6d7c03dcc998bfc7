"""The sheet's own columns, and the headings that they go by."""

from isopair.usertables import key

COLUMNS = {
    "sample": (
        *("sample name", "sample id", "samples", "sample metadata", "source name", "name", "id"),
    ),
    "file": (
        *("file name", "data file", "raw file", "raw file name", "raw data file", "data file name"),
        *("file path", "files", "ms file", "mzml", "mzml file", "comment[data file]", "path"),
        "sample file name",
    ),
    "type": ("sample type", "injection type", "characteristics[sample type]"),
    "batch": ("batch id", "batch number", "batch no", "analytical batch", "lc batch", "ms batch"),
    "order": (
        *("injection order", "run order", "acquisition order", "analysis order", "inj order"),
        *("injection sequence", "run number"),
    ),
}


def keys_of(column: str) -> set[str]:
    return {key(heading) for heading in (column, *COLUMNS[column])}
