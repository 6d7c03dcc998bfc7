"""Flight, Mitchell and Moseley: RSD by step, and isotope ratios against averaged scans."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from isopair.assays.ftms.characterise.characterise import characterise
from isopair.assays.ftms.tables import ABUNDANCES, SEGMENTS
from isopair.charts import plots
from isopair.chem.masses import PPM
from isopair.readers.run import Scans
from isopair.readers.store import read_scans
from isopair.settings.ftms import Infusion
from isopair.settings.load import read_config, resolve
from isopair.simulate.ftms import Design, simulate
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import AREAS, FEATURES, PARSED, SAMPLES
from reanalyses import common
from reanalyses.scan_centric.averaged import averaged_peaks

CONFIG = Path(__file__).with_name("config.yaml")
# Two replicates at a resolution of 500,000 over m/z 150 to 1000, as the amino-acid samples are.
DESIGN = Design(
    per_group=0, qcs=2, blanks=0, resolution=5e5, windows=((150.0, 1000.0),), failed_scans=0
)
SEED = 100
MATCH_PPM, FEWEST_SCANS, MOST_SAMPLES_DRAWN = 2.0, 3, 4
AVERAGED, FILTERED = "msnbase_only", "filtersd"
# The paper's names for its steps, with their `density_quantile` and `normalisation`.
STEPS = {
    "noperc_nonorm": (0.0, "none"),
    "perc99_nonorm": (0.99, "none"),
    "singlenorm": (0.99, "all"),
    "singlenorm_int": (0.99, "intense"),
    "doublenorm": (0.99, "two_pass"),
}
# The mean RSDs of the paper's Table 1, and the peak counts of its Tables 2 and 3.
REPORTED_RSD = pl.DataFrame(
    {
        "step": [AVERAGED, *STEPS, FILTERED],
        "1ecf": [0.37, 0.31, 0.31, 0.26, 0.26, 0.26, 0.26],
        "2ecf": [0.29, 0.26, 0.26, 0.26, 0.27, 0.27, 0.26],
        "49lipid": [0.26, 0.27, 0.27, 0.25, 0.25, 0.25, 0.25],
        "97lipid": [0.34, 0.23, 0.23, 0.24, 0.24, 0.24, 0.24],
    }
)
REPORTED_PEAKS = (
    "The paper has 2,937 scan-centric peaks in 1ecf against 10,330 by MSnbase and 68,244 by "
    "Xcalibur, and 2,405 in 97lipid against 3,263 and 1,747."
)


def by_step(scans: Scans, chosen: Infusion) -> Iterator[pl.DataFrame]:
    """The `rsd` of each peak after each step. The workflow's own result is `doublenorm`."""
    for step, (quantile, normalisation) in STEPS.items():
        settings = replace(chosen, density_quantile=quantile, normalisation=normalisation)
        peaks = characterise(scans, settings, published=True)["peaks"]
        rsd = pl.when(pl.col("scans") >= FEWEST_SCANS).then("rsd")
        yield peaks.select(rsd, step=pl.lit(step))
    yield peaks.filter(~pl.col("high_fsd")).select(rsd, step=pl.lit(FILTERED))


def ratio_errors(
    abundances: pl.DataFrame, areas: pl.DataFrame, averaged: pl.DataFrame, drift_ppm: float
) -> pl.DataFrame:
    """Equation 4 for each isotopologue against its first peak, by both methods, in one sample."""
    ion, first = ["name", "formula", "adduct"], pl.col("isotopologue") == ""
    own = abundances.select(*ion, "isotopologue", "ratio_expected", "feature_id").join(
        areas.filter("detected").select("feature_id", "mz", "height", "scans", "polarity"),
        on="feature_id",
    )
    theirs = averaged.select("polarity", pl.col("mz") / (1 + drift_ppm * PPM), averaged="height")
    both = own.sort("mz").join_asof(
        theirs.sort("mz"),
        on="mz",
        by="polarity",
        strategy="nearest",
        coalesce=False,
        check_sortedness=False,
    )
    both = both.filter((pl.col("mz") / pl.col("mz_right") - 1).abs() <= MATCH_PPM * PPM)

    def error(name: str) -> pl.Expr:
        whole = pl.col(name).filter(first).first().over(ion)
        return (pl.col(name) / whole / pl.col("ratio_expected")).log()

    return (
        both.select(
            *ion,
            "isotopologue",
            missing_scans=pl.col("scans").max().over(ion) - pl.col("scans"),
            scan_centric=error("height"),
            averaged=error("averaged"),
        )
        .filter(~first)
        .drop_nulls()
    )


def measure(study: Path) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each sample's RSDs by step, and its ratio errors."""
    chosen = resolve(read_config(CONFIG)).infusion
    samples = SAMPLES.read(study / "results/samples.parquet").filter(status="ok")
    files = samples.join(StudyFolder(study).read(PARSED), on="run").sort("run")
    abundances = StudyFolder(study).read(ABUNDANCES)
    signs = FEATURES.read(study / "results/features.parquet").select("feature_id", "polarity")
    areas = AREAS.read(study / "results/areas.parquet").join(signs, on="feature_id")
    rsds, errors = [], []
    for sample, checkpoint, drift in files.select("sample", "checkpoint", "drift_ppm").rows():
        scans = read_scans(study / checkpoint)
        averaged = averaged_peaks(scans.select(scans.rt <= chosen.end_s))
        steps = [averaged.select("rsd", step=pl.lit(AVERAGED)), *by_step(scans, chosen)]
        named = pl.lit(sample).alias("sample")
        rsds.append(pl.concat(steps).with_columns(named))
        own = ratio_errors(abundances, areas.filter(sample=sample), averaged, drift or 0)
        errors.append(own.with_columns(named))
    return pl.concat(rsds), pl.concat(errors)


def show_rsd(page: common.Page, rsds: pl.DataFrame) -> None:
    rsd = pl.col("rsd")
    summary = rsds.group_by("sample", "step", maintain_order=True).agg(
        peaks=pl.len(), mean=rsd.mean(), sd=rsd.std(), median=rsd.median(), max=rsd.max()
    )
    caption = f"`{AVERAGED}` is isopair's own average of the scans, not MSnbase's. {REPORTED_PEAKS}"
    page.table("rsd", "RSD by processing step (Table 1)", summary, caption)
    shown = rsds.partition_by("sample")[:MOST_SAMPLES_DRAWN]
    figure, panels = plots.canvas(len(shown), wide=True, height=3.2, sharey=True)
    for axes, own in zip(panels, shown, strict=True):
        steps = REPORTED_RSD["step"].to_list()
        for level, step in enumerate(steps):
            counts, edges = np.histogram(own.filter(step=step)["rsd"].drop_nulls(), 50, (0, 1))
            axes.stairs(
                level + 0.9 * counts / max(counts.max(), 1), edges, baseline=level, fill=True
            )
        axes.set_yticks(range(len(steps)), steps)
        axes.set(xlabel="RSD across scans", title=own["sample"][0])
    page.figure("rsd", "RSD distributions (Figure 11)", figure)
    page.table("rsd_reported", "Mean RSD as the paper reports it", REPORTED_RSD)


def show_ratios(page: common.Page, errors: pl.DataFrame) -> None:
    if errors.is_empty():
        page.text("No isotope ratios were checked: give `--formulas` of ions in these samples.")
        return
    methods = plots.colours(["scan_centric", "averaged"])
    summary = (
        errors.group_by(in_every_scan=pl.col("missing_scans") == 0)
        .agg(pl.len().alias("isotopologues"), pl.col(list(methods)).abs().median())
        .sort("in_every_scan", descending=True)
    )
    caption = (
        "The median of |ln(height ratio) - ln(abundance ratio)|. The paper gives no single value: "
        "it shows Xcalibur's difference growing past its own as a peak is missing from more scans."
    )
    page.table(
        "isotope_ratios", "Isotope ratios against averaged scans (Figure 13)", summary, caption
    )
    figure, (axes,) = plots.canvas()
    for method, colour in methods.items():
        plots.dots(axes, errors["missing_scans"], errors[method], colour)
    plots.legend(axes, methods)
    axes.set(xlabel="Scans that lack the peak", ylabel="ln (measured / expected)")
    page.figure("isotope_ratios", "Ratio errors by missing scans (Figure 13)", figure)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--formulas", metavar="TABLE", type=Path, help="as for `ftms.formulas`")
    given = parser.parse_args()
    raw, formulas = given.raw, given.formulas
    if raw is None:
        folder = common.simulate_once(given.out, lambda into: simulate(DESIGN, into, SEED))
        raw, formulas = folder / "raw", formulas or folder / "formulas.tsv"
    changes = {"ftms": {"formulas": str(formulas.absolute()) if formulas else None}}
    study = common.run_study(given.out / "study", raw, CONFIG, changes=changes, cores=given.cores)
    rsds, errors = measure(study)
    page = common.Page(given.out, "Scan-centric peak characterisation", given.raw)
    spacing = StudyFolder(study).read(SEGMENTS)["spacing"].median()
    if spacing is not None:
        page.text(f"The modal point spacing is {spacing:.3f} in frequency; the paper's is 0.5.")
    show_rsd(page, rsds)
    show_ratios(page, errors)
    page.write()


if __name__ == "__main__":
    with common.clear_errors():
        main()
