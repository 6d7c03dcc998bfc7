"""Which raw file a row means, and which files are one run in two formats."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

from isopair.readers.find import acquired
from isopair.readers.folders import data_file
from isopair.sheet.filenames import as_spreadsheet_number, extensions, fold, stem

# Best first. Formats that are not listed need converting.
READABLE = (
    "mzml",
    "mzmlb",
    "mzxml",
    "cdf",
    "netcdf",
    "nc",
    "raw",
    "rawoutput",
    "txt",
    "tsv",
    "",
    "mzdata",
)
# Converters write the start time in their own time zone. Zones differ by quarter hours, and by 26
# hours at most.
ZONE_STEP_S = 900
WIDEST_ZONE_S = 26 * 3600
# How far two formats may differ in the start time of one run. A guess.
START_TOLERANCE_S = 2
# What is exported from an Agilent folder may have the time only to the minute.
FOLDER_TOLERANCE_S = 60


def _preference(file: Path) -> tuple[int, int, Path]:
    # The instrument's own folder has the time of acquisition, which exports often lose.
    if data_file(file) != file:
        return -1, len(file.name), file
    kind = extensions(file).split(".")[0]
    rank = READABLE.index(kind) if kind in READABLE and not file.is_dir() else len(READABLE)
    return rank, len(file.name), file


def _needs_converting(file: Path) -> bool:
    return _preference(file)[0] == len(READABLE)


def by_name(files: Iterable[Path]) -> dict[str, list[Path]]:
    groups = defaultdict(list)
    for file in files:
        groups[fold(stem(file))].append(file)
    return dict(groups)


def distinct_runs(namesakes: Sequence[Path]) -> dict[Path, list[Path]]:
    """Among files of one name: the best format of each run, and its other formats."""
    one_of_each = len({extensions(file) for file in namesakes}) == len(namesakes)
    runs: dict[Path, list[Path]] = {}
    for file in sorted(namesakes, key=_preference):
        twins = [kept for kept in runs if _same_run(kept, file, one_of_each)]
        if twins:
            runs[twins[0]].append(file)
        else:
            runs[file] = []
    return runs


def _same_run(a: Path, b: Path, one_of_each: bool) -> bool:
    if extensions(a) == extensions(b):
        return False
    start_a, start_b = acquired(a), acquired(b)
    if start_a and start_b:
        tolerance = FOLDER_TOLERANCE_S if a.is_dir() or b.is_dir() else START_TOLERANCE_S
        apart = abs((start_a - start_b).total_seconds()) + tolerance
        return apart < WIDEST_ZONE_S and apart % ZONE_STEP_S <= 2 * tolerance
    return one_of_each or fold(a.parent.name) == fold(b.parent.name)


class RawFolder:
    """Raw files, looked up by the names that a sheet gives them."""

    def __init__(self, files: Sequence[Path]) -> None:
        self.named = by_name(files)
        self.numbered: dict[float, list[Path]] = defaultdict(list)
        for file in files:
            if (number := as_spreadsheet_number(stem(file))) is not None:
                self.numbered[number].append(file)

    def find(self, written: str) -> list[Path]:
        """The runs that fit best: one if all is well. Folders and extensions only break ties."""
        path = PurePosixPath(written)
        files = self.named.get(fold(stem(path.name))) or self.named.get(fold(path.name))
        if not files and (number := as_spreadsheet_number(path.name)) is not None:
            files = self.numbered.get(number)
        if not files or len(files) == 1:
            return files or []
        fits = {file: _fit(path, file) for file in files}
        best = max(fits.values())
        return list(distinct_runs([file for file in files if fits[file] == best]))


def _fit(written: PurePosixPath, file: Path) -> tuple[bool, int, bool, bool]:
    """A sort key: readable, then folders in common, then the same case, then the same extension."""
    shared = 0
    for theirs, ours in zip(written.parent.parts[::-1], file.parent.parts[::-1], strict=False):
        if fold(theirs) != fold(ours):
            break
        shared += 1
    same_case = stem(written.name) == stem(file)
    return not _needs_converting(file), shared, same_case, fold(written.name) == fold(file.name)
