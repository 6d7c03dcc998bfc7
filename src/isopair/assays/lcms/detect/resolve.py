"""Resolving clusters: from the features that apexes gave, to the components of each trace.

Those features are the *seeds*. `linking` joins them into clusters, `excerpts` reads their traces
from some runs, `cutting` divides the long ones, and `components` fits each part.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from isopair.arrays import Ints, Records, as_columns, as_records
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect.bounds import bound_components
from isopair.assays.lcms.detect.components import COMPONENT, SEED, Study, find_components
from isopair.assays.lcms.detect.cutting import find_fences
from isopair.assays.lcms.detect.excerpts import Excerpts, read_excerpts, runs_to_read
from isopair.assays.lcms.detect.grouping import MOVED_SHIFTS, MOVED_WIDTHS
from isopair.assays.lcms.detect.linking import FIRST, LAST, link_clusters, with_own_windows
from isopair.assays.lcms.detect.wandering import with_apex_masses, with_wide_windows
from isopair.kernels import kernel
from isopair.parallel import each
from isopair.signal.baseline import Span
from isopair.signal.clusters.choose import MOST_COMPONENTS
from isopair.signal.robust import robust_sd, spread_over

# A seed that is alone in its cluster is fitted if it is so many floors high. A guess.
FITTED_FLOORS = 4.0
# Traces extend so many usual peak widths beyond where the bounds may lie. A guess.
MARGIN_WIDTHS = 1.0
# One component's own offset in a run has an SD of this share of the usual peak width, or of
# `align.max_shift_s`. Guesses.
OFFSET_WIDTHS = 0.04
OFFSET_SHIFTS = 0.1
# The points of the traces that are held at a time. A limit for memory.
BLOCK_POINTS = 40_000_000
# The clusters that one thread takes at a time. It affects speed only.
BATCH = 100
# The usual shape is learnt from so many lone peaks of so many floors, if there are at least so
# many. Its SDs are at least this. Guesses.
SHAPE_PEAKS = 120
TALL_FLOORS = 20.0
FEWEST_SHAPE_PEAKS = 15
LEAST_SHAPE_SD = 0.04
# Until then, `Leeway.shapes` allows any shape. Guesses.
ANY_SHAPES = ((0.0, 0.2), (0.2, 0.25), (0.15, 0.4))
# Distrust is the variance of those peaks' residuals, less that of noise, up to this. A guess.
MOST_DISTRUST = 2.0


def resolve_clusters(
    calibration: Calibration,
    polarity: int,
    features: pl.DataFrame,
    threads: int,
    *,
    split: bool,
    widen: bool,
) -> pl.DataFrame:
    """Replace the features, which are sorted by m/z, with the components of their clusters.

    Without `split`, no component is added to those that apexes gave. Without `widen`, no window of
    m/z is wider than its features' tolerance.
    """
    instrument, max_shift = calibration.instruments[polarity], calibration.max_shift_s(polarity)
    width, runs = instrument.peak_width_s, runs_to_read(calibration, polarity, features)
    offset = max(OFFSET_WIDTHS * width, OFFSET_SHIFTS * max_shift)
    moved = max(MOVED_WIDTHS * width, MOVED_SHIFTS * max_shift)
    max_shift = max(max_shift, offset)
    study = Study(width, max_shift, offset, moved, split, MOST_DISTRUST, np.array(ANY_SHAPES))
    seeds = with_own_windows(features)
    if widen:
        seeds = with_wide_windows(calibration, polarity, seeds, threads)
    seeds = link_clusters(seeds, widen=widen).sort("cluster", "rt")
    worth = ((pl.len() > 1) | (pl.col("prominence") >= FITTED_FLOORS)).over("cluster")
    margin = MARGIN_WIDTHS * width
    parts: list[pl.DataFrame] = []
    fitted = seeds.filter(worth).with_columns(first=FIRST - margin, last=LAST + margin)
    for block, clusters in _blocks(fitted, len(runs) / instrument.scan_interval_s):
        excerpts = read_excerpts(calibration, polarity, runs, clusters, threads)
        starts = np.append(0, clusters["len"].to_numpy().cumsum()).astype(np.int64)
        records = as_records(SEED, block.to_dict())
        resolve = partial(_resolve, excerpts, records, starts)
        if not parts:
            study = _learnt(study, resolve(study, _tall_and_alone(records, starts)))
        batches = np.array_split(np.arange(len(clusters)), -(-len(clusters) // BATCH))
        found = np.concatenate(list(each(partial(resolve, study), batches, threads)))
        parts.append(bound_components(block, pl.DataFrame(as_columns(found))))
    weak = seeds.filter(~worth).with_columns(
        cluster=None,
        close_call=False,
        regrouped=False,
        span_start="rt_start",
        span_end="rt_end",
        fence_start=None,
    )
    part = pl.struct("cluster", "fence_start").rank("dense")
    features = pl.concat([*parts, weak], how="diagonal_relaxed").with_columns(
        cluster=pl.when(pl.col("cluster").is_not_null()).then(part), offset_s=offset
    )
    features = features.drop("free_from", "free_until").sort("mz", "rt", "mass")
    return with_apex_masses(calibration, polarity, features, threads).sort("mz", "rt", "mass")


def _blocks(
    seeds: pl.DataFrame, points_per_s: float
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """The seeds of clusters with about `BLOCK_POINTS`, and a row for each of those clusters."""
    seconds = (pl.col("last").max() - pl.col("first").min()).over("cluster")
    points = (seconds * pl.col("cluster").is_first_distinct()).cum_sum() * points_per_s
    numbered = seeds.with_columns(block=points // BLOCK_POINTS)
    extent = pl.col("mz_low", "mz_high").first(), pl.col("first").min(), pl.col("last").max()
    for block in numbered.partition_by("block", include_key=False):
        yield block, block.group_by("cluster", maintain_order=True).agg(*extent, pl.len())


def _tall_and_alone(seeds: Records, starts: Ints) -> Ints:
    """The clusters of one seed from which the usual shape is learnt."""
    tall = seeds["prominence"][starts[:-1]] >= TALL_FLOORS
    alone = np.flatnonzero(tall & (np.diff(starts) == 1))
    return alone[spread_over(len(alone), SHAPE_PEAKS)]


def _learnt(study: Study, found: Records) -> Study:
    """The study with the usual shape of the components that stayed single, and their misfit."""
    seed = found["seed"]
    single = found[found["fitted"] & (np.bincount(seed)[seed] == 1)]
    if len(single) < FEWEST_SHAPE_PEAKS:
        return study._replace(distrust=0.5 * MOST_DISTRUST)
    lean = np.log(single["right_half"] / single["left_half"])
    shapes = [
        (np.median(values), max(robust_sd(values - np.median(values)), LEAST_SHAPE_SD))
        for values in (single["left_tail"], single["right_tail"], lean)
    ]
    distrust = float(np.clip(np.median(single["variance"]) - 1, 0, MOST_DISTRUST))
    return study._replace(distrust=distrust, shapes=np.array(shapes))


@kernel
def _resolve(
    excerpts: Excerpts, seeds: Records, starts: Ints, study: Study, batch: Ints
) -> Records:
    """The `COMPONENT`s of a batch of clusters. Cluster `c` has the seeds from `starts[c]` on."""
    room = count = 0
    for cluster in batch:
        room += (1 + MOST_COMPONENTS) * (starts[cluster + 1] - starts[cluster])
    found = np.empty(room, COMPONENT)
    for cluster in batch:
        low, start = starts[cluster], seeds[starts[cluster]].free_from
        fences = find_fences(excerpts, cluster, seeds[low : starts[cluster + 1]], study.moved)
        for k, end in enumerate(np.append(fences, seeds[low].free_until)):
            if not np.isnan(end):
                high, part = starts[cluster] + k + 1, Span(start, end)
                n = find_components(excerpts, cluster, seeds[low:high], part, study, found[count:])
                for row in range(count, count + n):
                    found[row].seed += low
                low, start, count = high, end, count + n
    return found[:count].copy()
