"""Du, Smirnov and Sumner: compounds identified, their score and R2; Da against ppm."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import isopair
from isopair.assays.gcms.ions import read_instrument
from isopair.assays.gcms.tables import INSTRUMENT
from isopair.charts import plots
from isopair.errors import InputError
from isopair.readers.read import read_run
from isopair.signal.robust import row_correlation
from isopair.simulate.gcms import DESIGNS, Simulation, simulate
from isopair.usertables import read_table
from reanalyses import common
from reanalyses.adap.tolerance import show_tolerance

CONFIG = Path(__file__).with_name("config.yaml")
# Standards at seven levels on a unit-mass TOF. As in the paper's table, 196 peaks are to be found.
DESIGN = replace(DESIGNS["dilution"], compounds=28, scans=1600, interval_s=0.1, skew=0)
EXACT = replace(DESIGNS["orbitrap"], compounds=40, scans=700)
SEED = 100
REPORTED = {
    "ADAP-GC 3.2": (188, 921, 0.997),
    "ADAP-GC 3.0": (189, 917, 0.998),
    "AMDIS": (179, 899, 0.990),
    "AnalyzerPro": (172, 869, 0.996),
    "ChromaTOF": (188, 902, 0.996),
}


def read_amounts(path: Path, samples: list[str]) -> pl.DataFrame:
    """A `name` column and a column for each sample, as a row for each amount above zero."""
    table = read_table(path, {"name": ("name", "compound")}, ["name"])
    if not (columns := [name for name in table.others if name in samples]):
        cause = "none of its columns is named as a sample"
        raise InputError(path, cause, f"Head the amounts with names such as {samples[0]!r}.")
    rows = [(row["name"], name, table.number(row, name)) for row in table.rows for name in columns]
    schema = {"name": pl.String, "sample": pl.String, "amount": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").filter(pl.col("amount") > 0)


def show_identified(page: common.Page, study: isopair.Study, amounts: pl.DataFrame) -> None:
    named = study.features.sort("score", descending=True).unique("name", keep="first")
    peaks = amounts.join(named.select("name", "feature_id", "score"), on="name").join(
        study.areas.select("feature_id", "sample", "area", "detected"), on=["feature_id", "sample"]
    )
    lines = peaks.sort("name", "amount").group_by("name", maintain_order=True)
    compounds = lines.agg(pl.col("score").first(), "amount", "area", found=pl.sum("detected"))
    r2 = [
        row_correlation(*np.array([[x], [y]], float))[0] ** 2
        for x, y in compounds["amount", "area"].rows()
    ]
    compounds = compounds.with_columns(r2=pl.Series(r2, dtype=pl.Float64).fill_nan(None))
    ours = (
        len(amounts),
        compounds["found"].sum(),
        compounds["score"].mean(),
        compounds["r2"].mean(),
    )
    rows = [("isopair, here", *ours), *((f"{n} (reported)", 196, *v) for n, v in REPORTED.items())]
    table = pl.DataFrame(rows, ["software", "to find", "identified", "score", "R2"], orient="row")
    caption = (
        "A compound counts once in each run that holds it, if it is rightly named and detected "
        "there. Score and R2 are means over compounds. The reported rows are for the paper's "
        "standard mixture."
    )
    page.table("identified", "Identification and quantitation", table, caption)
    page.table("compounds", "Each compound", compounds.drop("amount", "area"))
    figure, (axes,) = plots.canvas()
    curves = (np.array([x, y], float) for x, y in compounds["amount", "area"].rows())
    plots.lines(axes, (curve / np.nanmax(curve, axis=1, keepdims=True) for curve in curves))
    axes.set(xlabel="Amount, as a share of the most", ylabel="Area, as a share of the most")
    page.figure("linearity", "Area against amount", figure)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--library", metavar="MSP", type=Path, help="the spectra of the standards")
    parser.add_argument("--amounts", metavar="TABLE", type=Path, help="of each in each sample")
    parser.add_argument("--exact", metavar="FILE", type=Path, help="a high-resolution run")
    given = parser.parse_args()
    raw, library, amounts = given.raw, given.library, given.amounts
    if raw is None:
        folder = common.simulate_once(given.out, lambda into: simulate(DESIGN, into, SEED))
        raw, library, amounts = folder / "raw", folder / "library.msp", folder / "truth/amounts.tsv"
    changes = {"gcms": {"library": str(library.absolute()) if library else None}}
    path = common.run_study(given.out / "study", raw, CONFIG, changes=changes, cores=given.cores)
    page, study = common.Page(given.out, "ADAP", given.raw), isopair.open_study(path)
    if library and amounts:
        show_identified(page, study, read_amounts(amounts, study.samples["sample"].to_list()))
    else:
        page.text("Counting the identified compounds needs `--library` and `--amounts`.")
    if given.exact:
        show_tolerance(page, read_run(given.exact).ms1, f"`{given.exact}`")
    elif given.raw is None:
        show_tolerance(page, Simulation(EXACT, SEED).run(0).ms1, "a simulated Orbitrap run")
    elif read_instrument(path / INSTRUMENT.path).unit_mass:
        page.text("The mass tolerance needs a high-resolution run: add `--exact FILE`.")
    else:
        first = study.samples.filter(status="ok")["file"][0]
        show_tolerance(page, read_run(path / first).ms1, f"`{first}`")
    page.text("The windows and mirror plots of Figure 6 are in `study/results/report.html`.")
    page.write()


if __name__ == "__main__":
    with common.clear_errors():
        main()
