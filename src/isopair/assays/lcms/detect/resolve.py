"""Resolving clusters: from the features that apexes gave, to the components of each trace."""

from functools import partial

import numpy as np
import polars as pl

from isopair.arrays import Ints, Records, as_columns, as_records
from isopair.assays.lcms.channels import Calibration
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
from isopair.signal.peaks import MAX_HALF_WIDTHS, MIN_HALF_WIDTHS, TAIL_LEVEL
from isopair.signal.robust import robust_sd, spread_over

# A feature that is alone in its cluster is fitted if it is so many floors high. A guess.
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
BATCH = 250

# The usual shape is learnt from so many lone peaks of so many floors, if there are at least so
# many. Its SDs are at least this. Guesses.
SHAPE_PEAKS = 120
TALL_FLOORS = 20.0
FEWEST_SHAPE_PEAKS = 15
LEAST_SHAPE_SD = 0.04
# Distrust is the variance of their residuals less that of noise, which is 1, up to this. A guess.
MOST_DISTRUST = 2.0
# Before that, `Leeway.shapes` allows any shape. Guesses.
ANY_SHAPES = ((0.0, 0.2), (0.2, 0.25), (0.15, 0.4))

SHAPES = ("rt", "left_half", "right_half", "left_tail", "right_tail")


def resolve_clusters(
    calibration: Calibration, polarity: int, features: pl.DataFrame, threads: int, *, widen: bool
) -> pl.DataFrame:
    """Replace the features, which are sorted by m/z, with the components of their clusters.

    Without `widen`, no window of m/z is wider than its features' tolerance.
    """
    instrument, max_shift = calibration.instruments[polarity], calibration.max_shift_s(polarity)
    width = instrument.peak_width_s
    offset = max(OFFSET_WIDTHS * width, OFFSET_SHIFTS * max_shift)
    study = Study(
        width,
        max_shift,
        offset,
        max(MOVED_WIDTHS * width, MOVED_SHIFTS * max_shift),
        MOST_DISTRUST,
        np.array(ANY_SHAPES),
    )
    runs = runs_to_read(calibration, polarity, features)
    margin = MARGIN_WIDTHS * width
    seeds = with_own_windows(features)
    if widen:
        seeds = with_wide_windows(calibration, polarity, seeds, threads)
    seeds = link_clusters(seeds, widen=widen).sort("cluster", "rt")
    seeds = seeds.with_columns(first=FIRST - margin, last=LAST + margin)
    worth = ((pl.len() > 1) | (pl.col("prominence") >= FITTED_FLOORS)).over("cluster")
    parts = [seeds.filter(~worth).with_columns(fitted=False, close_call=False)]
    seeds = seeds.filter(worth)
    extent = (pl.col("last").max() - pl.col("first").min()).over("cluster")
    points = (extent * pl.col("cluster").is_first_distinct()).cum_sum() / instrument.scan_interval_s
    blocks = seeds.with_columns(block=points * len(runs) // BLOCK_POINTS)
    for block in blocks.partition_by("block", include_key=False):
        clusters = block.group_by("cluster", maintain_order=True).agg(
            pl.col("mz_low", "mz_high").first(),
            pl.col("first").min(),
            pl.col("last").max(),
            pl.len(),
        )
        excerpts = read_excerpts(calibration, polarity, runs, clusters, threads)
        starts = np.concatenate(([0], clusters["len"].to_numpy().cumsum())).astype(np.int64)
        records = as_records(SEED, block.to_dict())
        resolve = partial(_resolve, excerpts, records, starts)
        if len(parts) == 1:
            study = _learnt(study, resolve(study, _tall_and_alone(records, starts)))
        batches = np.array_split(np.arange(len(clusters)), -(-len(clusters) // BATCH))
        found = np.concatenate(list(each(partial(resolve, study), batches, threads)))
        parts.append(_as_features(block, pl.DataFrame(as_columns(found)), study))
    features = _with_spans(pl.concat(parts, how="diagonal"), study).sort("mz", "rt", "mass")
    return with_apex_masses(calibration, polarity, features, threads).sort("mz", "rt", "mass")


def _tall_and_alone(seeds: Records, starts: Ints) -> Ints:
    """The clusters of one seed from which the usual shape is learnt."""
    alone = np.flatnonzero(
        (np.diff(starts) == 1) & (seeds["prominence"][starts[:-1]] >= TALL_FLOORS)
    )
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


def _as_features(seeds: pl.DataFrame, found: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Each component with what its seed knew. A seed that stays alone keeps its bounds."""
    part = ("cluster", "fence_start")
    lone = (pl.len().over(part) == 1) & (pl.col("seeds") == 1)
    features = seeds.with_columns(seeds=pl.len().over("cluster"))[found["seed"]]
    features = features.hstack(found.rename({name: f"new_{name}" for name in SHAPES}))
    new = {name: pl.col(f"new_{name}") for name in SHAPES}
    changed = {
        **{name: new[name] for name in ("rt", "left_half", "right_half")},
        "rt_start": new["rt"] - new["left_half"] * _half_widths_to_bound(new["left_tail"]),
        "rt_end": new["rt"] + new["right_half"] * _half_widths_to_bound(new["right_tail"]),
        "earliest": new["rt"] + pl.col("early"),
        "latest": new["rt"] + pl.col("late"),
    }
    kept = dict.fromkeys(changed, lone | ~pl.col("fitted")) | {"earliest": lone, "latest": lone}
    return features.with_columns(
        **{
            name: pl.when(kept[name]).then(name).otherwise(value) for name, value in changed.items()
        },
        left_tail=new["left_tail"],
        right_tail=new["right_tail"],
        fitted=~lone,
    ).select(
        *seeds.columns,
        "fitted",
        "close_call",
        "usual_share",
        "left_tail",
        "right_tail",
        "fence_start",
        "fence_end",
    )


def _half_widths_to_bound(tail: pl.Expr) -> pl.Expr:
    """`profile.distance_to` the level at which a peak ends, within the usual limits."""
    halvings = -np.log2(TAIL_LEVEL)
    middle = 0.5 * halvings * tail
    return (middle + (middle**2 + halvings * (1 - tail)).sqrt()).clip(
        MIN_HALF_WIDTHS, MAX_HALF_WIDTHS
    )


def _with_spans(features: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Each part of a cluster that was cut is a cluster of its own, with its bounds as its span."""
    for name, outermost in (("fence_start", -np.inf), ("fence_end", np.inf)):
        if name not in features:
            features = features.with_columns(pl.lit(None, pl.Float64).alias(name))
        features = features.with_columns(pl.col(name).fill_null(outermost))
    features = features.with_columns(
        rt_start=pl.max_horizontal("rt_start", "fence_start"),
        rt_end=pl.min_horizontal("rt_end", "fence_end"),
        cluster=pl.struct("cluster", "fence_start").rank("dense"),
    )
    return features.with_columns(
        span_start=pl.col("rt_start").min().over("cluster"),
        span_end=pl.col("rt_end").max().over("cluster"),
        cluster=pl.when("fitted").then("cluster"),
        offset_s=study.offset,
    ).drop("first", "last", "free_from", "free_until", "fitted")
