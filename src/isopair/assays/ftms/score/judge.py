"""The feature table: each peak's evidence over the study, and its quality.

`quality` starts from the chance that noise would not recur so, in scans and in injections. It is
lowered for a peak that many scans lack, and for one that lies in a crowd, wanders or is a side
lobe. It is a rule, and not fitted to labels.
"""

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.ftms.score.lobes import mark_side_lobes
from isopair.assays.ftms.score.pairs import mark_isotopes
from isopair.chem.masses import PPM
from isopair.readers.run import POLARITY_SIGN
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FEATURES, feature_ids

# What is left of the quality of a peak that is seldom there, an artefact, or unsteady.
SELDOM, ARTEFACT, WANDERING = 0.7, 0.1, 0.4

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


def judge_features(
    consensus: pl.DataFrame,
    measurements: Measurements,
    sound: Flags,
    *,
    spacing: str | float,
    threshold: float,
    published: bool = False,
) -> pl.DataFrame:
    seen = _summarise(measurements, sound)
    column = {name: seen[name].fill_null(0).to_numpy() for name in seen.columns}
    recurs = _recurrence(consensus, column["surprise"], column["detected_runs"], int(sound.sum()))
    seen_well = (recurs > ARTEFACT) & (column["artefact"] < 0.5)
    marked = mark_isotopes(consensus, measurements, sound, column["signal"] * seen_well, spacing)
    root, paired = marked["monoisotopic"].to_numpy(), marked["credentialed"].to_numpy()
    if published:
        lobes = np.zeros(len(seen), bool)
        quality = (column["detected_runs"] > 0) * (1 - column["high_fsd"])
    else:
        lobes = mark_side_lobes(consensus, column["height"], column["signal"], root)
        quality = recurs * (SELDOM + (1 - SELDOM) * column["presence"])
        quality *= np.where(lobes | (column["artefact"] >= 0.5), ARTEFACT, 1)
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
        artefact=column["artefact"] >= 0.5,
        side_lobe=lobes,
        feature_id=ids,
        quality=quality,
        good=quality >= threshold,
        monoisotopic_id=ids.gather(root),
        adduct=pl.lit(None, pl.String),
    )
    return FEATURES.conform(table)


def _summarise(measurements: Measurements, sound: Flags) -> pl.DataFrame:
    """A row for each feature, from the sound injections that have a peak there."""
    usable = pl.col("detected") & pl.col("run").is_in(np.flatnonzero(sound).tolist())
    parts = [
        measurements.rows(block)
        .filter(usable)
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
