"""Spectra from data-independent scans: the fragments that follow a feature in time and across runs.

Features are taken in blocks of neighbours in time. A block also measures what holds for all of its
features: each run's sensitivity in MS2, and how much MS2 signal a precursor usually gives.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.ms2.channels import MAX_DA, Ms2Study
from isopair.assays.lcms.ms2.gather import Gathered, Gatherer
from isopair.assays.lcms.ms2.isotopes import Isotopologues, monoisotopic_share
from isopair.assays.lcms.ms2.selection import LEAK_DA, Neighbours, choose_runs
from isopair.assays.lcms.ms2.unmix import DOUBTED, Excerpt, Shares, rough_gains, unmix
from isopair.parallel import each
from isopair.storage.tables import SPECTRA

# The features of a block. A limit for memory: one takes up to 0.6 MB for each collision energy.
BLOCK = 500
# An isotopologue is taken for a labelled standard if it is over so many mass units above its
# monoisotopic ion and over this share of its height, as in naming.
LABEL_UNITS = 2
LABEL_SHARE = 0.5
# A spectrum of lower purity is not given: more of it is in doubt than not.
LEAST_PURITY = 0.5
# Nor is one whose tallest fragment is under so many floors: most of it was not recorded. A guess.
LEAST_FLOORS = 3.0
# Rounds of the median polish that pools the sensitivities of runs. A guess.
POLISH_ROUNDS = 3
# A precursor's yield is the sum of its lines over its own height. No line of a feature is over so
# many times the yield that this quantile of the taller features reach. Guesses.
MOST_YIELDS = 3.0
YIELD_QUANTILE = 0.75


def independent_spectra(
    study: Ms2Study,
    grouped: pl.DataFrame,
    windows: Mapping[int, Floats],
    polarity: int,
    threads: int,
) -> tuple[pl.DataFrame, int]:
    """The `SPECTRA` of one polarity's good monoisotopic features, and how many were tried.

    `grouped` are the features with their compounds, and `windows` has those of each run with such
    scans.
    """
    ions = _with_compounds(study.ions, grouped)
    wanted = ions.filter("good", polarity=polarity, monoisotopic=pl.col("feature"))
    chosen = choose_runs(study, windows, wanted).join(wanted, on="feature").sort("rt", "feature")
    neighbours = Neighbours(ions, polarity, np.unique(np.vstack(list(windows.values())), axis=0))
    gatherer, rows = Gatherer(study, ions, polarity, sorted(windows), threads), []
    for block in chosen.select("feature", "runs").iter_slices(BLOCK):
        rows += _fit(
            gatherer.gather([neighbours.target(*row) for row in block.rows()]), ions, threads
        )
    if not rows:
        return SPECTRA.empty(), len(chosen)
    spectra = pl.DataFrame(rows).with_columns(level=2, tolerance_da=gatherer.least_da)
    return SPECTRA.conform(spectra), len(chosen)


def _with_compounds(ions: pl.DataFrame, grouped: pl.DataFrame) -> pl.DataFrame:
    """With a number for each `compound`, its `usual` ion in each polarity, and isotope ratios."""
    ratio = pl.col("typical") / pl.col("typical").gather("monoisotopic")
    labelled = (pl.col("isotope") > LABEL_UNITS) & (ratio > LABEL_SHARE)
    first = pl.col("feature").sort_by("representative", "typical", "feature").last()
    return (
        ions.hstack(
            grouped.select(
                pl.col("representative").fill_null(False),
                compound=pl.coalesce("compound_id", "feature_id").rank("dense"),
            )
        )
        .with_columns(
            ratio=ratio,
            monoisotopic=pl.when(labelled).then("feature").otherwise("monoisotopic").cast(pl.Int64),
            usual=pl.col("feature") == first.over("compound", "polarity"),
        )
        # An isotopologue stands for its monoisotopic ion where the window parts them.
        .with_columns(pl.col("usual").gather("monoisotopic"))
    )


def _fit(block: list[Gathered], ions: pl.DataFrame, threads: int) -> list[dict[str, Any]]:
    if not block:
        return []
    excerpts = [excerpt for one in block for excerpt in one.excerpts]
    gains = _pooled_gains(excerpts, list(each(rough_gains, excerpts, threads)))
    shares = list(each(lambda one: [unmix(e, gains[e.runs]) for e in one.excerpts], block, threads))
    top, total = np.transpose(
        [
            (part.top, one.floor * part.intensity @ (part.chance > 0.5))
            for one, parts in zip(block, shares, strict=True)
            for part in parts
        ]
    )
    taller = (top >= np.median(top[total > 0] if total.any() else top)) & (total > 0)
    most = MOST_YIELDS * np.quantile((total / top)[taller], YIELD_QUANTILE) if taller.any() else 0
    found = (_spectrum(one, parts, most, ions) for one, parts in zip(block, shares, strict=True))
    return list(filter(None, found))


def _spectrum(
    gathered: Gathered, shares: list[Shares], most_yield: float, ions: pl.DataFrame
) -> dict[str, Any] | None:
    """The mean over the collision energies, unless it is too faint or too much in doubt."""
    target, lines, within, floor, excerpts = gathered
    ion = ions.row(target.feature, named=True)
    amounts, chance, top, alone, among_ions = map(np.array, zip(*shares, strict=True))
    # So tall a fragment is that of a taller precursor, which only looks like this one.
    chance = chance * np.where(floor * amounts > most_yield * top[:, None], DOUBTED, 1)
    kept = chance > 0.5
    heavier = ions.filter(pl.col("mz") > ion["mz"], monoisotopic=target.feature)
    isotopologues = Isotopologues(
        ion["mz"] * ion["charge"],
        (heavier["mz"].to_numpy() - ion["mz"]) * ion["charge"],
        heavier["ratio"].to_numpy(),
        (target.highest_mz + LEAK_DA - ion["mz"]) * ion["charge"],
    )
    amounts = amounts * monoisotopic_share(
        lines, (amounts * kept).mean(axis=0), within, isotopologues
    )
    intensity, broken = (amounts * kept).mean(axis=0), abs(lines - ion["mz"]) > MAX_DA
    if intensity[broken].max(initial=0) < LEAST_FLOORS:
        return None
    # Fragments that are in doubt lower the purity, whether they were kept or not.
    sure, wanted = (amounts * chance * kept, amounts * np.where(kept, 1, chance))
    purity = alone.mean() * sure[:, broken].sum() / wanted[:, broken].sum()
    purity *= 1 if ion["usual"] else among_ions.mean()
    if purity < LEAST_PURITY:
        return None
    return {
        "feature": target.feature,
        "mz": lines[intensity > 0].tolist(),
        "intensity": (floor * intensity[intensity > 0]).tolist(),
        "scans": sum(int(excerpt.starts[-1]) for excerpt in excerpts),
        "purity": purity,
    }


def _pooled_gains(excerpts: Sequence[Excerpt], rough: Sequence[Floats]) -> Floats:
    """The log of each run's sensitivity in MS2, by median polish of what many features show."""
    runs = np.concatenate([[0], *(excerpt.runs for excerpt in excerpts)]).astype(np.int64)
    excerpt = np.repeat(np.arange(len(rough)), [len(part) for part in rough])
    seen = pl.DataFrame(
        {"run": runs[1:], "excerpt": excerpt, "rough": np.concatenate([[], *rough])}
    )
    seen, gains = seen.drop_nans().with_columns(gain=0.0), np.zeros(runs.max() + 1)
    for _ in range(POLISH_ROUNDS):
        seen = seen.with_columns(level=(pl.col("rough") - pl.col("gain")).median().over("excerpt"))
        seen = seen.with_columns(gain=(pl.col("rough") - pl.col("level")).median().over("run"))
    gains[seen["run"].to_numpy()] = seen["gain"].to_numpy()
    return gains
