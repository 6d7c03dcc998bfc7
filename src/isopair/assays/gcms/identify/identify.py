"""From analytes to the common tables: each one's quality, retention index and name."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.gcms.align.warps import warps_by_run
from isopair.assays.gcms.identify.ladder import find_ladder, read_ladder, retention_indices
from isopair.assays.gcms.identify.search import Search, search
from isopair.assays.gcms.measure.quantify import bounds
from isopair.assays.gcms.spectra import MASSES, arrays
from isopair.assays.gcms.tables import LADDER
from isopair.errors import InputError
from isopair.readers.library import Entry
from isopair.readers.run import POLARITY_SIGN
from isopair.settings.gcms import Gcms
from isopair.sheet.injection import Injection
from isopair.storage.tables import FEATURES, SPECTRA, feature_ids

LADDER_NAME = re.compile(r"alkane|ladder|(?<![a-z])fames?(?![a-z])", re.IGNORECASE)
# Were all else perfect, quality would be one half at this signal-to-noise ratio, at this many ions,
# or at this many times the usual width. Guesses.
HALF_SNR = 11.0
HALF_IONS = 3.0
HALF_BREADTH = 4.5
# The usual width is the median of so many components nearby. A guess.
NEARBY = 15
# Recurring in more runs than this adds no further evidence. A guess.
ENOUGH_RUNS = 4
# The height of a spectrum's base peak, by the convention of NIST's libraries.
BASE_PEAK = 999
FROM_MATCH = ("match", "score", "index_error", "runner_up", "runner_up_score", "library_id")


@dataclass(frozen=True)
class Identification:
    features: pl.DataFrame
    spectra: pl.DataFrame
    search: Search


def quality(analytes: pl.DataFrame) -> Floats:
    """A rule of thumb: a real compound is clear of noise, has many ions, recurs and is no hump."""
    evidence = (
        analytes["snr"].to_numpy() * np.minimum(analytes["runs"].to_numpy(), ENOUGH_RUNS) ** 0.25
    )
    ions = analytes["mz"].list.len().to_numpy()
    width = analytes["left_half"] + analytes["right_half"]
    breadth = (width / width.rolling_median(NEARBY, min_samples=1, center=True)).to_numpy()
    faults = ((HALF_SNR / evidence) ** 3, (HALF_IONS / ions) ** 4, (breadth / HALF_BREADTH) ** 6)
    return 1 / np.prod(np.add(1, faults), axis=0)


def identify(
    analytes: pl.DataFrame,
    coverage: pl.DataFrame,
    ladder: pl.DataFrame,
    library: Sequence[Entry],
    settings: Gcms,
    *,
    threshold: float,
    polarity: int = 1,
) -> Identification:
    """Rate each analyte, give it a retention index, and name it from the library.

    Indices are van den Dool and Kratz's, and the match score follows Stein and Scott. Takes
    `ANALYTES` and a `LADDER`, both in seconds of aligned time, and `COVERAGE`. Gives `FEATURES`
    (`good` from a quality of `threshold`), their `SPECTRA`, and `MATCHES` scored from 0 to 1000.
    """
    rt, scores = analytes["rt"].to_numpy(), quality(analytes)
    indices, (before, after) = retention_indices(rt, ladder), bounds(analytes)
    found = search(analytes, indices, scores >= threshold, library, _recorded(coverage), settings)
    named = [pl.when("named").then(name).alias(name) for name in ("formula", "inchikey")]
    matches = found.matches.select(
        "feature", *FROM_MATCH, *named, name=pl.when("named").then("match")
    )
    features = (
        analytes.select(
            "rt",
            mz="quant_mz",
            ions=pl.col("mz").list.len(),
            snr="snr",
            ion_purity="quant_purity",
            split_by_pooling="split",
        )
        .with_columns(
            feature_id=feature_ids(len(rt)),
            polarity=pl.lit(POLARITY_SIGN[polarity]),
            rt_start=rt - before,
            rt_end=rt + after,
            quality=scores,
            good=scores >= threshold,
            retention_index=indices,
        )
        .with_row_index("feature")
        .join(matches, on="feature", how="left", maintain_order="left")
    )
    spectra = analytes.with_row_index("feature").select(
        "feature",
        "mz",
        level=pl.lit(1),
        intensity=pl.col("intensity") / pl.col("intensity").list.max() * BASE_PEAK,
        scans="runs",
    )
    return Identification(
        FEATURES.conform(features.drop("feature")), SPECTRA.conform(spectra), found
    )


def _recorded(coverage: pl.DataFrame) -> Flags:
    """The whole masses that the usual run could show."""
    covered = coverage.drop_nulls("mz_low")
    if covered.is_empty():
        return np.zeros(MASSES, bool)
    masses = np.arange(MASSES)
    cut = covered["unrecorded"].explode().drop_nulls().to_numpy()
    mostly_cut = 2 * np.bincount(cut, minlength=MASSES)[:MASSES] > len(covered)
    low, high = covered.select("mz_low", "mz_high").to_numpy().T
    return (masses >= np.median(low)) & (masses <= high.max()) & ~mostly_cut


def study_ladder(
    settings: Gcms,
    study: Path,
    injections: Sequence[Injection],
    coverage: pl.DataFrame,
    components: pl.LazyFrame,
    warps: pl.DataFrame,
) -> tuple[pl.DataFrame, str | None]:
    """The ladder in aligned time, and the sample that it was sought in."""
    times = coverage.select("rt_start", "rt_end").drop_nulls().to_numpy()
    if settings.ladder and len(times):
        return read_ladder(study / settings.ladder, times.min(), times.max()), None
    wanted, warp_of = settings.ladder_sample, warps_by_run(warps)
    runs = [
        run
        for run, one in enumerate(injections)
        if run in warp_of and (one.sample == wanted if wanted else LADDER_NAME.search(one.sample))
    ]
    # In a study of FAMEs, every sample may be called so.
    if not wanted and 2 * len(runs) > len(injections):
        runs = [run for run in runs if injections[run].type == "standard"]
    if wanted and not runs:
        cause = f"no readable sample is called {wanted!r}"
        raise InputError(
            "gcms.ladder_sample", cause, "Give a name from the sheet's `sample` column."
        )
    best, sample = LADDER.empty(), None
    for run in runs:
        ladder = find_ladder(components.filter(run=run).collect(), settings.ladder_first_carbon)
        if sample is None or len(ladder) > len(best):
            best = ladder.with_columns(rt=warp_of[run].aligned(ladder["rt"].to_numpy()))
            sample = injections[run].sample
    if wanted and best.is_empty():
        raise InputError(
            "gcms.ladder_sample",
            f"{wanted!r} shows no series of alkanes or FAMEs that could be numbered",
            "Set gcms.ladder_first_carbon, or give the times in a table as gcms.ladder.",
        )
    return best, sample


def as_entries(found: Identification) -> Iterator[Entry]:
    """The good features' spectra, to be searched elsewhere or used as a library."""
    spectra = zip(arrays(found.spectra["mz"]), arrays(found.spectra["intensity"]), strict=True)
    for row, (mz, intensity) in zip(found.features.iter_rows(named=True), spectra, strict=True):
        if row["good"]:
            yield Entry(
                row["name"] or f"Unknown {row['feature_id']}",
                mz.astype(np.float64),
                intensity.astype(np.float64).round(3),
                polarity=row["polarity"],
                retention_index=row["retention_index"],
                rt=row["rt"],
                formula=row["formula"],
                inchikey=row["inchikey"],
                identifier=row["feature_id"],
                comment=f'"quantifier={row["mz"]:.8g}"',
            )
