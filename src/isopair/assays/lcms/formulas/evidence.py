"""A study's compounds as `chem.predict` takes them."""

import numpy as np
import polars as pl

from isopair.assays.lcms.formulas.readings import NO_ADDUCT, AdductTable, reading_odds
from isopair.chem.predict.fragments import Spectra, tallest_fragments
from isopair.chem.predict.isotopes import Patterns
from isopair.chem.predict.rank import Evidence, Readings

# Spectra with a wider tolerance, in Da, are of an ion trap, and fit any formula. A guess.
MAX_TOLERANCE_DA = 0.05
# The ions of one compound share much of their error of mass, most of all the pull of a tall one.
# So their mean has at least this share of the tallest one's SD. A guess.
SHARED_ERROR = 0.7


def gather_evidence(
    members: pl.DataFrame, table: AdductTable, patterns: Patterns, spectra: pl.DataFrame
) -> Evidence:
    """`members` are those of `read_compounds`, and `patterns` those of their tallest ions."""
    explained = members.filter(pl.col("adduct") != NO_ADDUCT, ~pl.col("taken")).join(
        table.frame.select("adduct", "z", "molecules"), on="adduct", maintain_order="left"
    )
    chosen = _with_spectrum(explained, spectra)
    sd = pl.col("sd") * pl.col("z") / pl.col("molecules")
    readings = explained.group_by("reading", maintain_order=True).agg(
        pl.col("compound").first(),
        mass=(pl.col("neutral") / sd**2).sum() / (sd**-2).sum(),
        sd=pl.max_horizontal(
            (sd**-2).sum() ** -0.5, SHARED_ERROR * sd.filter("is_tallest").first()
        ),
        pattern_ion=pl.col("adduct").filter("is_tallest").first(),
        spectrum_ion=pl.col("adduct")
        .filter(pl.col("feature").is_in(chosen["feature"].implode()))
        .first(),
    )
    adducts = table.counts[explained["adduct"].to_numpy()]
    needs = np.zeros((len(readings), adducts.shape[1] - 1), np.int16)
    np.maximum.at(needs, explained["reading"].to_numpy(), -(adducts[:, 1:] // adducts[:, :1]))
    readings = readings.with_columns(pl.col("spectrum_ion").fill_null(0) + len(table.adducts))
    columns = {name: readings[name].to_numpy(writable=True) for name in readings.columns[1:]}
    odds = reading_odds(members, table.usual_weights)
    return Evidence(
        Readings(**columns, odds=odds, needs=needs),
        np.vstack([table.counts, table.fragmenting]),
        patterns,
        _fragments(chosen, len(patterns.signal)),
    )


def _with_spectrum(explained: pl.DataFrame, spectra: pl.DataFrame) -> pl.DataFrame:
    """Each compound's commonest adduct with a spectrum, and one charge in every reading."""
    readings = pl.col("reading").n_unique().over("compound")
    return (
        explained.filter((pl.col("z") == 1).sum().over("feature") == readings)
        .unique("feature")
        .join(accurate_spectra(spectra), on="feature")
        .sort("compound", -pl.col("grouped"), "height", "feature")
        .unique("compound", keep="last", maintain_order=True)
    )


def accurate_spectra(spectra: pl.DataFrame) -> pl.DataFrame:
    """The `feature`, `lines` and `levels` of those that tell exact masses, with their tolerance."""
    if spectra.is_empty():
        spectra = spectra.with_columns(tolerance_da=0.0)
    return spectra.filter(pl.col("tolerance_da") <= MAX_TOLERANCE_DA).select(
        pl.col("feature").cast(pl.Int64), "tolerance_da", lines="mz", levels="intensity"
    )


def _fragments(chosen: pl.DataFrame, compounds: int) -> Spectra:
    # The fragments are taken to be as far off the true scale as their precursor.
    peaks = chosen.explode("lines", "levels").select(
        "polarity",
        ion="compound",
        precursor="true_mz",
        mz=pl.col("lines") * pl.col("true_mz") / pl.col("mz"),
        intensity="levels",
    )
    return tallest_fragments(peaks.drop_nulls(), compounds)
