"""Ratios to the labelled standard, and concentrations from calibration curves."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.assays.mrm.accept.curves import fit_curve, read_back
from isopair.assays.mrm.rivals import standards_of
from isopair.assays.mrm.tables import CURVES
from isopair.assays.mrm.targets import by_feature
from isopair.errors import InputError
from isopair.settings.mrm import Calibration
from isopair.sheet.injection import Injection
from isopair.usertables import is_missing, key
from isopair.usertables.header import UNIT
from isopair.usertables.mistakes import Mistakes
from isopair.usertables.numerals import Notation

POWERS = {"1/x2": 2, "1/x": 1, "none": 0}
KEY = ["feature", "run"]


def with_ratios(
    verdicts: pl.DataFrame, transitions: pl.DataFrame, *, published: bool = False
) -> pl.DataFrame:
    """A ratio needs a reported peak of the standard in the same run."""
    standards = verdicts.filter("detected").select(
        "run", standard="feature", their_area="area", their_height="height"
    )
    divisors = by_feature(transitions).select("feature", "standard")
    if not published:
        divisors = divisors.with_columns(standards_of(transitions))
    paired = verdicts.join(divisors, on="feature", maintain_order="left").join(
        standards, on=["standard", "run"], how="left", maintain_order="left"
    )
    return paired.with_columns(
        ratio=pl.col("area") / pl.col("their_area"),
        height_ratio=pl.col("height") / pl.col("their_height").replace(0, None),
    ).drop("their_area", "their_height")


def nominal_concentrations(
    transitions: pl.DataFrame, injections: Sequence[Injection], column: str
) -> pl.DataFrame:
    """`nominal` for each analyte in each standard and QC that the sheet gives one for.

    A column headed with a target's name, alone or after `column`, overrides `column` for it.
    """
    analytes = by_feature(transitions).filter(~pl.col("labelled")).select("feature", "name").rows()
    headings = list(dict.fromkeys(name for one in injections for name in one.factors))
    shared, parts = _heading(headings, column), []
    for feature, name in analytes:
        heading = _heading(headings, f"{column} {name}") or _heading(headings, name) or shared
        if heading is not None:
            values = _numbers(injections, heading, ("standard", "qc"))
            parts += [(feature, run, value) for run, value in values.items()]
    schema = {"feature": pl.UInt32, "run": pl.UInt32, "nominal": pl.Float64}
    return pl.DataFrame(parts, schema, orient="row")


def check_amounts(injections: Sequence[Injection], column: str) -> None:
    """Refuse the cells of the sheet's `column` that `nominal_concentrations` would."""
    if heading := _heading(list(injections[0].factors), column):
        _numbers(injections, heading, ("standard", "qc"))


def _heading(headings: list[str], wanted: str) -> str | None:
    """Exactly as written; or else without case, punctuation and a unit in brackets."""
    alike = (h for h in headings if key(wanted) in (key(h), key(UNIT.sub("", h))))
    return wanted if wanted in headings else next(alike, None)


def _numbers(
    injections: Sequence[Injection], heading: str, kinds: Sequence[str]
) -> dict[int, float]:
    cells = {
        run: one.factors.get(heading) for run, one in enumerate(injections) if one.type in kinds
    }
    given = {run: cell for run, cell in cells.items() if cell and not is_missing(cell)}
    notation, numbers, mistakes = Notation.of(given.values()), {}, Mistakes()
    for run, cell in given.items():
        try:
            numbers[run] = float(notation.standard(cell))
        except ValueError:
            numbers[run] = -1.0
        if numbers[run] < 0:
            cause = f"{cell!r}, under {heading!r} for {injections[run].sample!r}, is no amount"
            fix = "Write the number alone, without a unit."
            mistakes.add(InputError("the sample sheet", cause, fix))
    mistakes.stop()
    return numbers


def calibrate(
    verdicts: pl.DataFrame,
    transitions: pl.DataFrame,
    injections: Sequence[Injection],
    settings: Calibration,
    *,
    published: bool = False,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Divide areas by the labelled standards', and read concentrations from weighted curves.

    Takes `VERDICTS`, `TRANSITIONS`, and the sheet's nominal concentrations. Gives the measurements
    with `ratio`, `height_ratio`, `concentration` (in the sheet's unit), `accuracy` (percent of the
    nominal) and `range`; and the `CURVES`.
    """
    nominal = nominal_concentrations(transitions, injections, settings.column)
    # An analyte whose standard was never found is calibrated on its area instead.
    by_ratio = pl.col("ratio").is_not_null().any().over("feature")
    table = (
        with_ratios(verdicts, transitions, published=published)
        .join(nominal, on=KEY, how="left", maintain_order="left")
        .with_columns(
            y=pl.when("detected").then(pl.when(by_ratio).then("ratio").otherwise("area")),
            response=pl.when(by_ratio).then(pl.lit("ratio")).otherwise(pl.lit("area")),
        )
    )
    standards = [run for run, one in enumerate(injections) if one.type == "standard"]
    points = table.filter(pl.col("run").is_in(standards), pl.col("nominal") > 0).drop_nulls("y")
    lines = []
    for (feature, response), rows in points.group_by("feature", "response", maintain_order=True):
        x, y = rows["nominal"].to_numpy(), rows["y"].to_numpy()
        power = POWERS[settings.weighting]
        bent = fit_curve(x, y, power, 2) if settings.curve == "quadratic" else None
        if line := bent or fit_curve(x, y, power):
            lines.append({"feature": feature, "response": response} | line)
    curves = pl.DataFrame(lines, dict(CURVES.columns))
    return _with_concentrations(table, curves, injections), curves


def _with_concentrations(
    table: pl.DataFrame, curves: pl.DataFrame, injections: Sequence[Injection]
) -> pl.DataFrame:
    factors = np.ones(len(injections))
    headings = list(dict.fromkeys(name for one in injections for name in one.factors))
    if len(curves) and (heading := _heading(headings, "dilution factor")):
        for run, factor in _numbers(injections, heading, ("sample",)).items():
            factors[run] = factor
    found, place = read_back(pl.col("y"))
    joined = table.join(curves.drop("response"), on="feature", how="left", maintain_order="left")
    return joined.select(
        *table.drop("y", "response", "standard").columns,
        concentration=found * pl.Series(factors[table["run"].to_numpy()]),
        accuracy=100 * found / pl.col("nominal").replace(0, None),
        range=place,
    )
