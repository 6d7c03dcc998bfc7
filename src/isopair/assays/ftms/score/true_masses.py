"""An infusion's peaks on the true mass scale. The method is in `calibrate.true_mass`."""

from collections.abc import Sequence

import polars as pl

from isopair.assays.ftms.score.formulas import Ion
from isopair.calibrate.precision.clear_of_chance import UNIT_RESOLUTION_PPM
from isopair.calibrate.true_mass.features import ListedIon, TrueMasses, calibrate_features
from isopair.chem.elements import ELECTRON
from isopair.chem.formula import monoisotopic_mass

# A peak's tolerance is about so many SDs of its m/z between injections. A guess.
TOLERANCE_SDS = 4.0


def true_masses(features: pl.DataFrame, ions: Sequence[Ion]) -> TrueMasses:
    """Calibrate on the good monoisotopic peaks. Adducts are not grouped, so each is a compound."""
    sd, single = pl.col("tolerance_ppm") / TOLERANCE_SDS, pl.col("charge").abs().fill_null(1) == 1
    table = features.select(
        *("feature_id", "polarity", "mz", "height", "rt"),
        usable=pl.col("good") & (pl.col("isotope") == 0) & single,
        compound="feature_id",
        least_ppm=pl.when(~pl.col("good")).then(sd),
    )
    scatter = dict(features.group_by("polarity").agg(sd.median()).rows())
    listed = {
        ListedIon(
            f"{ion.name} {ion.adduct}",
            "+" if ion.charge > 0 else "-",
            (monoisotopic_mass(ion.atoms) - ion.charge * ELECTRON) / abs(ion.charge),
        )
        for ion in ions
    }
    coarse = [polarity for polarity, ppm in scatter.items() if ppm > UNIT_RESOLUTION_PPM]
    return calibrate_features(table, scatter, sorted(listed), coarse)
