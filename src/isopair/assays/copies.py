"""Raw files that hold the same run, which would count as replicates that agree perfectly."""

from pathlib import Path

import polars as pl

from isopair.prose import listed
from isopair.readers.parse import SUMMARY
from isopair.storage.checksums import contents
from isopair.storage.files import checksum

# What two copies of a run share, however each was packed.
ALIKE = ("acquired", "ms1_scans", "ms2_scans", "chromatograms", "points")


def with_copies_marked(samples: pl.DataFrame, parsed: pl.DataFrame, study: Path) -> pl.DataFrame:
    """The samples table, with a warning on each injection whose data another has too."""
    texts: dict[int, str] = {}
    for runs in _copies(parsed, study):
        files = parsed.filter(pl.col("run").is_in(runs))["file"]
        names = [Path(file).name for file in files]
        names = names if len(set(names)) == len(names) else list(dict.fromkeys(files))
        # Semicolons part an injection's warnings.
        shown = listed(names).replace("; ", ", ")
        texts |= dict.fromkeys(runs, f"the same raw data count more than once, as copies ({shown})")
    if not texts:
        return samples
    copied = pl.col("run").replace_strict(texts, default=None, return_dtype=pl.String)
    joined = pl.concat_str("warnings", copied, separator="; ", ignore_nulls=True)
    return samples.with_columns(warnings=joined.replace("", None))


def _copies(parsed: pl.DataFrame, study: Path) -> list[list[int]]:
    """The runs of each set of copies. Checkpoints are compared, since one copy may be gzipped."""
    holds_data = pl.col("problem").is_null() & (pl.col("points") + pl.col("chromatograms") > 0)
    readable = parsed.filter(holds_data).sort("run")
    suspects = readable.filter(pl.struct(ALIKE).is_duplicated())
    sets: dict[tuple[str, ...], list[int]] = {}
    for run, checkpoint in suspects.select("run", "checkpoint").iter_rows():
        tables = [path for name, path in contents(study / checkpoint).items() if name != SUMMARY]
        sets.setdefault(tuple(map(checksum, tables)), []).append(run)
    return [runs for runs in sets.values() if len(runs) > 1]
