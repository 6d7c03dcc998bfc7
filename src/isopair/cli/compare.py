"""`isopair compare`: how far another tool's features and areas agree with a study's."""

import math
import sys
import warnings
from argparse import Namespace

import numpy as np
import polars as pl

from isopair.analysis.agreement import FEWEST_SAMPLES, agreement, shared_samples
from isopair.analysis.foreign import positions, read_foreign
from isopair.analysis.overlap import likelier_unit, overlap
from isopair.api import Study
from isopair.assays.registry import ASSAYS
from isopair.assays.table.layout import Layout
from isopair.cli.from_table import beside
from isopair.errors import InputError
from isopair.prose import counted, listed
from isopair.sheet.injection import Injection
from isopair.storage.files import write_text
from isopair.storage.results import Results
from isopair.usertables.times import SECONDS_IN

# The other tool has not corrected drift as this study has, and may put an apex elsewhere. So the
# default tolerances are wide. Both are guesses.
MIN_PPM = 15.0
PEAK_WIDTHS = 3.0
# What counts as a ratio near the usual one, and as a high correlation; and how many of the worst
# features are listed. Display choices.
NEAR_RATIO = 1.5
HIGH = 0.9
WORST_SHOWN = 5


def main(arguments: Namespace) -> int:
    with warnings.catch_warnings(record=True) as cautions:
        study = Study(arguments.study)
    for caution in cautions:
        print(f"! {caution.message}", file=sys.stderr)
    assay = ASSAYS[study.assay]
    if not (assay.chromatographic and assay.accurate_mass):
        raise InputError(arguments.study, "it is no LC-MS study", "Only those can be compared.")
    ppm, seconds = _tolerances(study, arguments)
    sheet = [Injection(*row) for row in study.samples.select("sample", "file").rows()]
    second = beside(arguments.table, "variableMetadata")
    table = read_foreign(arguments.table, second, sheet)
    theirs, stated = positions(table), arguments.time_unit or table.stated_unit()
    unit = stated or likelier_unit(study.features, theirs, ppm)
    theirs = theirs.with_columns(pl.col("rt") * SECONDS_IN[unit])
    found = overlap(study.features, theirs, ppm, seconds)
    areas = _agreement(study, table.layout, found.theirs, theirs)
    if arguments.out:
        given = filter(None, (arguments.table, second))
        if arguments.out.exists() and any(map(arguments.out.samefile, given)):
            raise InputError(arguments.out, "--out would replace the table", "Name another file.")
        rows = pl.col("rows").cast(pl.List(pl.String)).list.join(" ")
        matches = found.theirs if areas is None else _with_areas(found.theirs, areas)
        write_text(arguments.out, matches.with_columns(rows).write_csv(separator="\t"))
    why = "" if stated else ", which fits the study best (--time-unit overrides)"
    print(f"Read {table.headings['mz']!r} as m/z, and {table.headings['rt']!r} as {unit}{why}.")
    print(f"Matching within {ppm:.3g} ppm and {seconds:.3g} s.\n")
    counts = found.counts()
    for label, count in counts.items():
        print(f"{label:<{max(map(len, counts))}}  {count:>7,}")
    if areas is not None:
        _show_areas(areas.join(study.features.select("feature_id", "mz", "rt"), on="feature_id"))
    return 0


def _agreement(
    study: Study, layout: Layout, matches: pl.DataFrame, rows: pl.DataFrame
) -> pl.DataFrame | None:
    """None, and a word on why, if no areas can be compared."""
    if not layout.samples or not matches["good"].any():
        return None
    why = f"none of the table's samples ({listed(layout.samples)}) is one of the study's"
    if shared := shared_samples(study.samples, layout):
        try:
            areas = agreement(matches, rows, layout, shared, Results.complete(study.path).areas)
        except InputError as mistake:
            why = mistake.cause
        else:
            if areas["ratio"].count():
                return areas.drop_nulls("ratio")
            why = "no shared feature has an area on both sides"
    print(f"! Areas were not compared: {why.rstrip('.')}.", file=sys.stderr)
    return None


def _with_areas(matches: pl.DataFrame, areas: pl.DataFrame) -> pl.DataFrame:
    """Of several that match one feature, only the one whose row was compared gets the figures."""
    joined = matches.join(areas, on="feature_id", how="left", maintain_order="left")
    compared = pl.col("rows").list.contains(pl.col("area_row"))
    return joined.with_columns(pl.when(compared).then(pl.col(areas.columns[1:])).name.keep())


def _show_areas(areas: pl.DataFrame) -> None:
    usual = areas.select(pl.median("ratio")).item()
    areas = areas.with_columns(apart=(pl.col("ratio") / usual).log().abs())
    samples = counted(areas.select(pl.max("samples")).item(), "sample")
    near = np.mean(areas["apart"].to_numpy() <= math.log(NEAR_RATIO))
    print(f"\nRaw areas of {counted(len(areas), 'good feature')}, in up to {samples}:")
    print(f"- The table's are {usual:.3g} times the study's, at the median.", end=" ")
    print(f"For {near:.0%} of the features the ratio is within {NEAR_RATIO:g}-fold of that.")
    if abs(math.log(usual * SECONDS_IN["minutes"])) <= math.log(NEAR_RATIO):
        print("  That is about 1/60, as when peaks are integrated over minutes.")
    correlated = areas.drop_nulls("correlation").sort("correlation", "feature_id")
    if len(correlated):
        values = correlated["correlation"].to_numpy()
        median, high = np.median(values), values > HIGH
        print(f"- Their logs correlate by {median:.3f} at the median,", end=" ")
        print(f"and above {HIGH:g} for {high.mean():.0%} of {len(correlated):,}.")
    else:
        print(f"- A correlation needs {FEWEST_SAMPLES} shared samples.")
    furthest = areas.sort("apart", "feature_id", descending=[True, False])
    for title, rows in (("Least correlated", correlated), ("Furthest ratio", furthest)):
        if len(rows):
            print(f"\n{title:<16}{'m/z':>11}{'time (s)':>10}{'row':>8}{'samples':>9}", end="")
            print(f"{'correlation':>13}{'ratio':>10}")
        for row in rows.head(WORST_SHOWN).iter_rows(named=True):
            correlation = "" if row["correlation"] is None else f"{row['correlation']:.2f}"
            print(
                f"{row['feature_id']:<16}{row['mz']:>11.4f}{row['rt']:>10.1f}{row['area_row']:>8}"
                f"{row['samples']:>9}{correlation:>13}{row['ratio']:>10.3g}"
            )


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
