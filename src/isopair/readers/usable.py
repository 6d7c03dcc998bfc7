"""Which of the parsed files take part in the study."""

from pathlib import Path

import polars as pl

from isopair.errors import InputError
from isopair.storage.files import remove
from isopair.storage.tables import CHECKPOINTS

SKIP = "--set parse.skip_bad_files=true"


def usable_files(
    parsed: pl.DataFrame, *, targeted: bool, skip_bad_files: bool, reads_ms2: bool = False
) -> pl.DataFrame:
    """The files by `run`, those unfit for the assay marked. Lists all bad ones in one error.

    If the assay `reads_ms2`, a file of MS2 scans alone is fit beside others that have MS1 scans.
    """
    if targeted:
        unfit, cause = pl.col("chromatograms") == 0, "it holds no MRM chromatograms"
        fix = "Use --assay lcms for full scans."
    else:
        unfit, cause = pl.col("ms1_scans") == 0, "it holds no MS1 scans"
        fix = (
            "Use --assay mrm for transitions, or convert it again with its MS1 scans. "
            "SIM scans need msconvert's --simAsSpectra."
        )
        if reads_ms2:
            unfit &= (pl.col("ms2_scans") == 0) | ~(pl.col("ms1_scans") > 0).any()
    parsed = parsed.sort("run").with_columns(
        problem=pl.when(unfit).then(pl.lit(cause)).otherwise("problem"),
        fix=pl.when(unfit).then(pl.lit(fix)).otherwise("fix"),
    )
    bad = parsed.filter(pl.col("problem").is_not_null()).select("file", "problem", "fix").rows()
    if not bad or (skip_bad_files and len(bad) < len(parsed)):
        return parsed
    way_on = f" To go on without {'it' if len(bad) == 1 else 'them'}, add {SKIP}."
    way_on = way_on if len(bad) < len(parsed) else ""
    if len(bad) == 1:
        raise InputError(bad[0][0], bad[0][1], bad[0][2] + way_on)
    lines = "".join(f"\n  {InputError(*row)}" for row in bad)
    raise InputError(
        f"{len(bad)} of {len(parsed)} files", "they cannot be used", f"{lines}\n{way_on}".rstrip()
    )


def prune_checkpoints(parsed: pl.DataFrame, study: Path) -> None:
    """Delete the checkpoints of files that have changed or left the study."""
    used = {Path(name).name for name in parsed["checkpoint"].drop_nulls()}
    for folder in (study / CHECKPOINTS).glob("*"):
        if folder.name not in used:
            remove(folder)
