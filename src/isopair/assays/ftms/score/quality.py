"""The feature table: each peak's evidence over the study, and its quality.

`quality` starts from the chance that noise would not recur so, in scans and in injections. It is
lowered for a peak that many scans lack, and for one that lies in a crowd, wanders or is a side
lobe. It is a rule, and not fitted to labels.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.ftms.score.abundance import check_abundances, name_features
from isopair.assays.ftms.score.formulas import Ion
from isopair.assays.ftms.score.isotopes import relate_peaks
from isopair.assays.ftms.score.lobes import mark_side_lobes
from isopair.assays.ftms.score.true_masses import true_masses
from isopair.calibrate.true_mass.features import TrueMasses
from isopair.chem.masses import PPM
from isopair.readers.run import POLARITY_SIGN
from isopair.settings.ftms import Ftms
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FEATURES, feature_ids

# What is left of the quality of a peak that few scans have, of an artefact or side lobe, and of one
# with a high frequency SD but no isotope partner. Guesses.
SELDOM = 0.7
ARTEFACT = 0.1
WANDERING = 0.4
# Only peaks with a higher chance of being no noise are searched for isotope pairs. A guess.
MIN_RECURRENCE = 0.1

_SUMMARY = {
    "detected_runs": pl.len(),
    "height": pl.col("height").cast(pl.Float64).median(),
    "signal": pl.col("signal").max(),
    "presence": pl.col("presence").max(),
    "scans": pl.col("scans").median(),
    "rsd": pl.col("rsd").median(),
    "rsd_raw": pl.col("rsd_raw").median(),
    "frequency_sd": pl.col("frequency_sd").median(),
    "surprise": pl.col("surprise").cast(pl.Float64).sum(),
    **{name: pl.col(name).mean() for name in ("high_fsd", "artefact", "scan_correlated")},
}


def score_peaks(
    consensus: pl.DataFrame,
    measurements: Measurements,
    runs: pl.DataFrame,
    ions: Sequence[Ion],
    settings: Ftms,
    *,
    threshold: float,
    published: bool = False,
) -> tuple[pl.DataFrame, pl.DataFrame, TrueMasses]:
    """Score the study's peaks, pair their isotopes, and name those of the user's `ions`.

    Takes `CONSENSUS`, its `MEASUREMENTS`, and the `status` of `RUNS`. Gives `FEATURES`,
    `ABUNDANCES` and the mass scale. A feature has its `quality` (0 to 1), is `good` if that is
    `threshold` or more, and has the columns of `mark_isotopes` and `true_masses`. Its other numbers
    are medians, and its flags majorities, over the runs that have the peak; `signal` and `presence`
    are those of its best run.

    With `published`, only a high frequency SD lowers the quality (Flight, Mitchell and Moseley),
    and `ions` are sought at the measured m/z.
    """
    usable = np.isin(np.arange(measurements.runs), runs.filter(status="ok")["run"])
    features = _features(consensus, measurements, usable, settings.spacing, threshold, published)
    scale = true_masses(features, ions)
    calibrated = features.hstack(scale.columns)
    searched = features if published else calibrated
    abundances = check_abundances(ions, searched, measurements, usable, settings.formula_ppm)
    return name_features(calibrated, abundances), abundances, scale


def _features(
    consensus: pl.DataFrame,
    measurements: Measurements,
    usable: Flags,
    spacing: str | float,
    threshold: float,
    published: bool,
) -> pl.DataFrame:
    seen = _summarise(measurements, usable)
    column = {name: seen[name].fill_null(0).to_numpy() for name in seen.columns}
    recurs = _recurrence(consensus, column["surprise"], column["detected_runs"], int(usable.sum()))
    artefact = column["artefact"] >= 0.5
    signal = column["signal"] * ((recurs > MIN_RECURRENCE) & ~artefact)
    marked = relate_peaks(consensus, measurements, usable, signal, spacing)
    root, paired = marked["monoisotopic"].to_numpy(), marked["credentialed"].to_numpy()
    if published:
        lobes = np.zeros(len(seen), bool)
        quality = (column["detected_runs"] > 0) * (1 - column["high_fsd"])
    else:
        lobes = mark_side_lobes(consensus, column["height"], column["signal"], root)
        quality = recurs * (SELDOM + (1 - SELDOM) * column["presence"])
        quality *= np.where(lobes | artefact, ARTEFACT, 1)
        quality *= np.where((column["high_fsd"] > 0.5) & ~paired, WANDERING, 1)
    ids = feature_ids(len(consensus))
    table = consensus.select(
        "mz",
        "tolerance_ppm",
        "width_ppm",
        polarity=pl.col("polarity").replace_strict(POLARITY_SIGN, return_dtype=pl.String),
    ).with_columns(
        *marked.drop("monoisotopic"),
        *seen.drop("surprise", "high_fsd", "artefact", "scan_correlated"),
        *seen.select(pl.col("high_fsd", "scan_correlated").fill_null(0) > 0.5),
        artefact=artefact,
        side_lobe=lobes,
        feature_id=ids,
        quality=quality,
        good=quality >= threshold,
        monoisotopic_id=ids.gather(root),
        adduct=pl.lit(None, pl.String),
    )
    return FEATURES.conform(table)


def _summarise(measurements: Measurements, usable: Flags) -> pl.DataFrame:
    """A row for each feature, from the usable injections that have a peak there."""
    detected = pl.col("detected") & pl.col("run").is_in(np.flatnonzero(usable).tolist())
    parts = [
        measurements.rows(block)
        .filter(detected)
        .sort("feature", "run")
        .group_by("feature")
        .agg(**_SUMMARY)
        for block in list(measurements.blocks()) or [range(0)]
    ]
    every = pl.DataFrame({"feature": np.arange(measurements.features, dtype=np.uint32)})
    table = every.join(pl.concat(parts), on="feature", how="left", maintain_order="left")
    return table.drop("feature").with_columns(pl.col("detected_runs").fill_null(0))


def _recurrence(consensus: pl.DataFrame, surprise: Floats, detected: Floats, runs: int) -> Floats:
    """1 / (1 + the number of such features that noise would give in the whole study)."""
    from scipy.special import expit, gammaln

    if consensus.is_empty():
        return np.empty(0)
    span = np.ptp(np.log(consensus["mz"].to_numpy()))
    places = max(span / (2 * PPM * np.median(consensus["tolerance_ppm"].to_numpy())), 1)
    ways = gammaln(runs + 1) - gammaln(detected + 1.0) - gammaln(runs - detected + 1.0)
    return np.where(detected > 0, expit(surprise * np.log(10) - np.log(places) - ways), 0)
