"""`isopair compare`: how far another tool's feature table overlaps a study's."""

import math
import sys
import warnings
from argparse import Namespace

import polars as pl

from isopair.analysis.foreign import positions, read_foreign, stated_unit
from isopair.analysis.overlap import likelier_unit, overlap
from isopair.api import Study
from isopair.assays.registry import ASSAYS
from isopair.errors import InputError
from isopair.storage.files import write_text
from isopair.usertables.times import SECONDS_IN

# The other tool has not corrected drift as this study has, and may put an apex elsewhere. So the
# default tolerances are wide. Both are guesses.
MIN_PPM = 15.0
PEAK_WIDTHS = 3.0


def main(arguments: Namespace) -> int:
    with warnings.catch_warnings(record=True) as cautions:
        study = Study(arguments.study)
    for caution in cautions:
        print(f"! {caution.message}", file=sys.stderr)
    assay = ASSAYS[study.assay]
    if not (assay.chromatographic and assay.accurate_mass):
        raise InputError(arguments.study, "it is no LC-MS study", "Only those can be compared.")
    ppm, seconds = _tolerances(study, arguments)
    table = read_foreign(arguments.table)
    theirs, stated = positions(table), arguments.time_unit or stated_unit(table)
    unit = stated or likelier_unit(study.features, theirs, ppm)
    theirs = theirs.with_columns(pl.col("rt") * SECONDS_IN[unit])
    found = overlap(study.features, theirs, ppm, seconds)
    if arguments.out:
        if arguments.out.exists() and arguments.out.samefile(arguments.table):
            raise InputError(arguments.out, "--out would replace the table", "Name another file.")
        rows = pl.col("rows").cast(pl.List(pl.String)).list.join(" ")
        write_text(arguments.out, found.theirs.with_columns(rows).write_csv(separator="\t"))
    why = "" if stated else ", which fits the study best (--time-unit overrides)"
    print(f"Read {table.headings['mz']!r} as m/z, and {table.headings['rt']!r} as {unit}{why}.")
    print(f"Matching within {ppm:.3g} ppm and {seconds:.3g} s.\n")
    counts = found.counts()
    for label, count in counts.items():
        print(f"{label:<{max(map(len, counts))}}  {count:>7,}")
    return 0


def _tolerances(study: Study, arguments: Namespace) -> tuple[float, float]:
    for name in ("ppm", "seconds"):
        if (value := getattr(arguments, name)) is not None and not 0 < value < math.inf:
            raise InputError(f"--{name}", f"{value:g} is no tolerance", "Give a number above zero.")

    def measured(setting: str) -> float:
        rows = study.provenance["measured"]
        return max((row["value"] or 0 for row in rows if row["setting"] == setting), default=0.0)

    return (
        arguments.ppm or max(MIN_PPM, measured("credential.mass_tolerance_ppm")),
        arguments.seconds or PEAK_WIDTHS * measured("instrument.peak_width_s"),
    )
