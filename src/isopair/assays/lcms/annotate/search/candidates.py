"""The entries at each feature's precursor, and as many decoys, scored against its spectrum."""

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.annotate.search.spectra import (
    Spectra,
    cleaned,
    hybrid_similarities,
    similarity,
)
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within

# A decoy's precursor is at least this far from the feature's, so that it is not the same compound
# with a rounded precursor. From theory: the most that rounding to a whole number can move it.
DECOY_DA = 0.5


def score_candidates(queries: pl.DataFrame, entries: pl.DataFrame) -> pl.DataFrame:
    """A row for each `query` and `entry` (their row numbers) that share precursor and polarity.

    An entry's precursor may lie at the calibrated m/z or at the raw one, since a library that was
    measured on this instrument shares its error. `ppm` and `seconds` are observed less listed.
    """
    ends, tolerance = queries.select("precursor_mz", "true_mz").to_numpy(), queries["precursor_da"]
    low, high = ends.min(axis=1) - tolerance.to_numpy(), ends.max(axis=1) + tolerance.to_numpy()
    query, entry = pairs_within(entries["precursor_mz"].to_numpy(), low, high)
    fitting = (entries["polarity"].gather(entry) == queries["polarity"].gather(query)).fill_null(
        True
    )
    query, entry = query[fitting.to_numpy()], entry[fitting.to_numpy()]

    ours, theirs = Spectra(queries), Spectra(entries)
    limits = queries.select("precursor_mz", "fragment_da").rows()
    own = {row: cleaned(ours[row], *limits[row]) for row in np.unique(query).tolist()}
    scores = [
        similarity(own[row], cleaned(theirs[other], *limits[row]), limits[row][1])
        for row, other in zip(query.tolist(), entry.tolist(), strict=True)
    ]
    scored = pl.DataFrame(scores, {"similarity": pl.Float64, "fragments": pl.Int64}, orient="row")
    return scored.with_columns(
        query=pl.Series(query),
        entry=pl.Series(entry),
        compound=entries["compound"].gather(entry),
        ppm=(queries["true_mz"].gather(query) / entries["precursor_mz"].gather(entry) - 1) / PPM,
        seconds=pl.lit(None, pl.Float64),
    )


def score_decoys(queries: pl.DataFrame, entries: pl.DataFrame, candidates: pl.DataFrame) -> Floats:
    """For each query that has candidates, the best score among as many decoys.

    They are the spectra with the nearest other precursors. An isomer shares fragments and neutral
    losses alike, so a decoy's peaks may match as either.
    """
    ours, theirs = Spectra(queries), Spectra(entries)
    precursors, best = entries["precursor_mz"].to_numpy(), []
    pools = {
        sign: np.flatnonzero((entries["polarity"] == sign).fill_null(True).to_numpy())
        for sign in "+-"
    }
    masses = {sign: precursors[pool] for sign, pool in pools.items()}
    described = queries.select("polarity", "precursor_mz", "fragment_da", "precursor_da").rows()
    for row, count in candidates.group_by("query").len().sort("query").iter_rows():
        sign, mz, tolerance, window = described[row]
        gap = DECOY_DA + window
        below, above = np.searchsorted(masses[sign], [mz - gap, mz + gap])
        near = np.r_[pools[sign][max(below - count, 0) : below], pools[sign][above : above + count]]
        near = near[np.argsort(abs(precursors[near] - mz), kind="stable")[:count]]
        decoys = [cleaned(theirs[one], precursors[one], tolerance) for one in near.tolist()]
        own = cleaned(ours[row], mz, tolerance)
        scores, _ = hybrid_similarities(own, decoys, mz - precursors[near], tolerance)
        best += [scores.max()] if len(scores) else []
    return np.array(best)
