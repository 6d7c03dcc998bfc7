"""The spectra on both sides of a search, and how alike two of them are."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from isopair.arrays import Floats
from isopair.readers.library.index import flat_values
from isopair.usertables import key

Peaks = NDArray[np.float32]
"""A row for each peak: its m/z and its intensity."""

# Peaks above the precursor's m/z less this are left out, since they tell no isomer from another.
# It is the margin that the ms-entropy package uses.
PRECURSOR_MARGIN_DA = 1.6
# The least tolerance of a library's precursors, which are often rounded. A guess.
LIBRARY_DA = 0.005
# The tolerance of fragments is twice that of the precursor, within these limits. Guesses.
MIN_FRAGMENT_DA = 0.01
MAX_FRAGMENT_DA = 0.5
# The first block of an InChIKey leaves out stereochemistry, which no spectrum shows.
SKELETON = 14


class Spectra:
    """A table's lists `mz` and `intensity`, as the arrays that ms-entropy takes."""

    def __init__(self, table: pl.DataFrame) -> None:
        columns = [flat_values(table[name]).astype(np.float32) for name in ("mz", "intensity")]
        self._peaks = np.column_stack(columns)
        self._starts = [0, *table["mz"].list.len().cum_sum().to_list()]

    def __getitem__(self, row: int) -> Peaks:
        return self._peaks[self._starts[row] : self._starts[row + 1]].copy()


def queries_of(
    ions: pl.DataFrame, spectra: pl.DataFrame, fragment_da: float | None
) -> pl.DataFrame:
    """The ions that have a spectrum, with it.

    `precursor_mz` is on the scale of the fragments, and `true_mz` is calibrated where it can be.
    `precursor_da` and `fragment_da` are their tolerances.
    """
    unmixed = (
        pl.when(acquisition="independent").then("purity") if "acquisition" in spectra else None
    )
    calibrated = ["mz_calibrated"] if "mz_calibrated" in ions else []
    described = ions.select(
        *("feature", "polarity", "rt", "window_s", "window_da"),
        precursor_mz="mz",
        true_mz=pl.coalesce(*calibrated, "mz"),
        precursor_da=pl.col("window_da").clip(LIBRARY_DA),
    )
    peaks = spectra.select("feature", "tolerance_da", "mz", "intensity", unmixed_purity=unmixed)
    usual = (2 * pl.col("window_da")).clip(MIN_FRAGMENT_DA, MAX_FRAGMENT_DA)
    return (
        described.join(peaks.cast({"unmixed_purity": pl.Float64}), on="feature")
        .with_columns(fragment_da=fragment_da or pl.max_horizontal(usual, "tolerance_da"))
        .sort("feature")
    )


def searchable(entries: pl.DataFrame) -> pl.DataFrame:
    """The entries with a precursor and peaks, by rising precursor, with a number for each compound.

    Entries are of one `compound` if they share an InChIKey's skeleton or, for want of one, a name.
    """
    usable = entries.filter(pl.col("precursor_mz") > 0, pl.col("mz").list.len() > 0)
    names = usable["name"].unique()
    plain = pl.col("name").replace_strict(names, list(map(key, names)), return_dtype=pl.String)
    skeleton = pl.col("inchikey").str.head(SKELETON)
    return (
        usable.with_columns(compound=plain)
        .with_columns(
            compound=pl.coalesce(skeleton, skeleton.min().over("compound"), "compound").rank(
                "dense"
            )
        )
        .sort("precursor_mz", maintain_order=True)
    )


def cleaned(peaks: Peaks, precursor_mz: float, tolerance: float, most: int = -1) -> Peaks:
    """Without the precursor and peaks under 1%, with close peaks merged, and with a sum of 1."""
    import ms_entropy

    return ms_entropy.clean_spectrum(
        peaks,
        max_mz=precursor_mz - PRECURSOR_MARGIN_DA,
        min_ms2_difference_in_da=2 * tolerance,
        max_peak_num=most,
    )


def similarity(ours: Peaks, theirs: Peaks, tolerance: float) -> tuple[float, int]:
    """The entropy similarity (Li et al.) of cleaned spectra, and how many of our peaks match."""
    import ms_entropy

    if not len(ours) or not len(theirs):
        return 0.0, 0
    score = ms_entropy.calculate_entropy_similarity(ours, theirs, tolerance, clean_spectra=False)
    return float(score), shared_fragments(ours, theirs, tolerance)


def shared_fragments(ours: Peaks, theirs: Peaks, tolerance: float) -> int:
    return int((abs(ours[:, :1] - theirs[:, 0]) <= tolerance).any(axis=1).sum())


def hybrid_similarities(
    ours: Peaks, others: Sequence[Peaks], shifts: Floats, tolerance: float
) -> tuple[Floats, NDArray[np.int64]]:
    """As `similarity`, for several spectra whose precursors lie `shifts` under ours.

    Peaks that have no partner at their own m/z may pair as the same neutral loss. The Flash search
    gives this score too, but only through an index, and without the count.
    """
    from ms_entropy import apply_weight_to_intensity as weighted

    owner = np.repeat(np.arange(len(others)), [len(other) for other in others])
    if not len(ours) or not len(owner):
        return np.zeros(len(others)), np.zeros(len(others), np.int64)
    ours, theirs = weighted(ours), np.concatenate([weighted(one) for one in others if len(one)])
    apart = ours[:, :1] - theirs[:, 0]
    direct = abs(apart) <= tolerance
    paired = np.zeros((len(ours), len(others)), bool)
    rows, columns = np.nonzero(direct)
    paired[rows, owner[columns]] = True
    as_loss = (abs(apart - shifts[owner]) <= tolerance) & ~paired[:, owner] & ~direct.any(axis=0)
    rows, columns = np.nonzero(direct | as_loss)
    a, b = ours[rows, 1], theirs[columns, 1]
    gain = ((a + b) * np.log2(a + b) - a * np.log2(a) - b * np.log2(b)) / 2
    return (
        np.bincount(owner[columns], gain, len(others)).astype(np.float64),
        np.bincount(owner[columns], minlength=len(others)),
    )
