"""LC-MS features on the true mass scale. The method is in `calibrate.true_mass`."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from isopair.assays.lcms.annotate.targets import Target, TargetList
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.calibrate.true_mass import tables
from isopair.calibrate.true_mass.features import (
    POLARITIES,
    ListedIon,
    TrueMasses,
    calibrate_features,
)
from isopair.chem.adduct import Adduct
from isopair.chem.formula import formula_mass
from isopair.chem.masses import PPM

CALIBRANTS = tables.CALIBRANTS.at("work/formulas/calibrants.parquet")

# The ions that a row with a formula and an m/z may mean, if it does not say.
USUAL_IONS = ("[M+H]+", "[M+Na]+", "[M+NH4]+", "[M+K]+", "[M]+", "[M-H]-", "[M+HCOO]-", "[M+Cl]-")
# A listed m/z that is further from its formula's, in ppm and in Da, contradicts it. The second
# allows for two decimals. Guesses.
LISTED_PPM = 60.0
LISTED_DA = 0.01
# What moves an ion between runs, such as a tall neighbour, also biases it. So averaging gains no
# more than from so many runs. A guess, from the outliers among the known ions of urine.
MOST_RUNS = 4


def true_masses(
    features: pl.DataFrame, instruments: Mapping[int, Instrument], listed: TargetList | None = None
) -> TrueMasses:
    """Calibrate `SCORED_FEATURES` or `GROUPED_FEATURES` on their good monoisotopic ions.

    Of the user's list, only formulas count: its m/z may be measurements, and off themselves.
    """
    sides = {sign: instruments[n] for sign, n in POLARITIES.items() if n in instruments}
    single = pl.col("charge").abs().fill_null(1) == 1
    table = features.select(
        "feature_id",
        "polarity",
        "mz",
        "height",
        "rt",
        usable=pl.col("good") & (pl.col("isotope") == 0) & ~pl.col("satellite") & single,
        compound=pl.coalesce(pl.col("compound_id").cast(pl.String), "feature_id"),
        least_ppm=_least_ppm(features, sides),
    )
    return calibrate_features(
        table,
        {sign: one.strong_precision_ppm for sign, one in sides.items()},
        sorted({ion for target in (listed.targets if listed else []) for ion in _ions(target)}),
        [sign for sign, one in sides.items() if one.unit_resolution],
    )


def _least_ppm(features: pl.DataFrame, instruments: Mapping[str, Instrument]) -> pl.Expr:
    """The standard error of the mean of a feature's runs. Noise scatters as one weak point does."""
    weak = np.zeros(len(features))
    for sign, instrument in instruments.items():
        side = (features["polarity"] == sign).to_numpy()
        weak[side] = instrument.precision(features["mz"].to_numpy()[side])
    between = pl.col("mz_sd_ppm").fill_nan(None) / pl.col("detected_runs").clip(1, MOST_RUNS).sqrt()
    return pl.max_horizontal(between, pl.when(~pl.col("good")).then(pl.Series(weak)))


def _ions(target: Target) -> list[ListedIon]:
    if (mass := formula_mass(target.formula or "")) is None:
        return []
    reach = max(LISTED_DA, LISTED_PPM * PPM * target.mz)
    return [
        ListedIon(f"{target.name} {adduct.name}", adduct.polarity, adduct.mz(mass))
        for adduct in ([target.adduct] if target.adduct else map(Adduct.parse, USUAL_IONS))
        if target.polarity in (None, adduct.polarity) and abs(adduct.mz(mass) - target.mz) < reach
    ]
