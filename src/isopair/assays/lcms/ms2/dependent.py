"""The feature of each scan that isolated one precursor, in DDA or PRM.

An ordinary injection's own peaks say when each feature elutes in it. An identification run has no
such peaks, so the study's stand for them, once its offsets in mass and time are known.
"""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.ms2.channels import Ms2Channel, Ms2Study
from isopair.assays.lcms.ms2.offsets import (
    LEAST_PAIRS,
    MassOffset,
    find_pile,
    mass_offset,
    time_offsets,
)
from isopair.assays.lcms.ms2.schemes import PRECURSOR_DA, precursor_tolerances
from isopair.calibrate.drift import PIVOT_MZ
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within

# An offset of the precursors is sought within so many Da, short of the next isotopologue. A guess.
SEARCH_DA = 0.6
# The fewest targets of PRM that show one. A guess.
LEAST_TARGETS = 3
# In an ordinary injection it is taken out if it is over this share of the tolerance. A guess.
NOTABLE = 0.4
# An identification run may be so many seconds early or late, or this share of the run's length.
# Guesses.
SEARCH_S = 60.0
SEARCH_SHARE = 0.15
# Its unbroken precursors are sought within so many Da of their features. A guess.
RESIDUAL_DA = 0.05


@dataclass
class Assignment:
    channel: Ms2Channel
    rows: Ints
    """The members with one precursor and with points."""
    precursor: Floats
    time: Floats
    """Of each of these, on the study's scales."""
    tolerance_da: float
    """That of the least rounded precursor."""
    offset: MassOffset | None = None
    delay_s: float | None = None
    """The median by which an identification run is late, if that could be measured."""
    ambiguous: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The members that are left out, since without that delay they fit several isomers."""
    found: pl.DataFrame | None = None
    """The `feature`, `purity` and `merit` of each `scan` of the `run` that has one, and its
    fragments' `scale`: recorded over calibrated m/z."""


def assign_scans(study: Ms2Study, channel: Ms2Channel, cells: pl.DataFrame | None) -> Assignment:
    """`cells` are the run's `MEASUREMENTS`, and None for an identification run."""
    listed = channel.scans.precursor_mz[channel.members]
    usable = ~channel.scheme.independent & (channel.scans.sizes[channel.members] > 0)
    rows = np.flatnonzero(usable & np.isfinite(listed))
    one = Assignment(
        channel,
        rows,
        channel.precursor[rows],
        channel.time[rows],
        float(precursor_tolerances(listed[rows]).min()) if len(rows) else PRECURSOR_DA,
    )
    ions = study.ions.with_columns(height="typical")
    if cells is not None:
        own = cells.filter("detected").drop("run", "detected")
        ions = own.hstack(ions.drop(own.columns)[own["feature"]])
    ions = ions.filter(polarity=channel.polarity).sort("mz", "feature")
    if not len(ions) or not len(rows):
        return one
    if cells is None:
        _place_run(one, ions.filter("good"))
    else:
        _find_offset(one, ions, 0.0)
        if one.offset and abs(one.offset.usual_da) < NOTABLE * _within(one, ions):
            one.offset = None
        one.precursor = one.offset.removed(one.precursor) if one.offset else one.precursor
    found = _match(one, ions).filter(~pl.col("scan").is_in(one.ambiguous.tolist()))
    scale = channel.scale[found["scan"]] if cells is not None else _fragment_scale(one, found)
    one.found = found.select("feature", "purity", "merit").with_columns(
        run=pl.lit(channel.run, pl.UInt32), scan=channel.members[found["scan"]], scale=scale
    )
    return one


def _within(one: Assignment, ions: pl.DataFrame) -> float:
    """The tolerance of a usual precursor, in Da."""
    return max(one.tolerance_da, float(np.median(ions["tolerance_ppm"])) * PPM * PIVOT_MZ)


def _find_offset(one: Assignment, ions: pl.DataFrame, slack_s: float) -> None:
    """From the features that elute at each scan's time, give or take the slack."""
    if one.tolerance_da > PRECURSOR_DA:
        return
    mz, start, end = (ions[name].to_numpy() for name in ("mz", "rt_start", "rt_end"))
    scan, ion = pairs_within(mz, one.precursor - SEARCH_DA, one.precursor + SEARCH_DA)
    near = (one.time[scan] >= start[ion] - slack_s) & (one.time[scan] <= end[ion] + slack_s)
    scan, ion = scan[near], ion[near]
    voters, least = ion, LEAST_PAIRS
    if one.channel.scheme.targeted:
        # A target counts once, however many isomers it passes. A few must all agree.
        targets, target = np.unique(one.precursor.round(1), return_inverse=True)
        voters, least = target[scan], min(max(len(targets), LEAST_TARGETS), LEAST_PAIRS)
    one.offset = mass_offset(one.precursor[scan], mz[ion], voters, _within(one, ions) / 2, least)


def _place_run(one: Assignment, ions: pl.DataFrame) -> None:
    """Bring an identification run's precursors onto the study's scales."""
    if ions.is_empty():
        return
    slack = max(SEARCH_S, SEARCH_SHARE * float(np.ptp(one.time)))
    _find_offset(one, ions, slack)
    one.precursor = one.offset.removed(one.precursor) if one.offset else one.precursor
    mz, apex, within = ions["mz"].to_numpy(), ions["rt"].to_numpy(), _within(one, ions)
    scan, ion = pairs_within(mz, one.precursor - within, one.precursor + within)
    near = abs(one.time[scan] - apex[ion]) <= slack
    scan, ion, scans = scan[near], ion[near], one.channel.scans
    with_isomers = np.bincount(scan, minlength=len(one.rows)) > 1
    # A feature's fullest scan is the nearest to its apex. PRM scans it at all other times too.
    totals = np.array([scans.points(k)[1].sum() for k in one.channel.members[one.rows]])
    order = np.argsort(-totals[scan], kind="stable")
    fullest = order[np.unique(ion[order], return_index=True)[1]]
    scan, ion = scan[fullest], ion[fullest]
    if delays := time_offsets(
        one.time[scan], apex[ion], one.precursor[scan], float(np.median(ions["width"]))
    ):
        delay = np.interp(one.time, *delays)
        one.time, one.delay_s = one.time - delay, float(np.median(delay))
    else:
        one.ambiguous = one.rows[with_isomers]


def _match(one: Assignment, ions: pl.DataFrame) -> pl.DataFrame:
    """Each scan goes to the tallest ion at its precursor. Purity counts all ions in its window."""
    channel, rows, precursor = one.channel, one.rows, one.precursor
    listed = channel.scans.precursor_mz[channel.members[rows]]
    moved, least = precursor - listed, np.full(len(rows), one.tolerance_da)
    # People round the targets of PRM, each in its own way.
    least = precursor_tolerances(listed) if channel.scheme.targeted else least
    within = np.maximum(least, _within(one, ions))
    stated = np.isfinite(channel.scans.isolation_low[channel.members[rows]])
    # The listed ion may be the monoisotopic one, though a heavier one was isolated.
    low = np.minimum(channel.scheme.low[rows] + moved, precursor - within)
    high = np.maximum(channel.scheme.high[rows] + moved, precursor + within)
    s, k = pairs_within(ions["mz"].to_numpy(), low, high)
    time = one.time[s]
    inside = (time >= ions["rt_start"].to_numpy()[k]) & (time <= ions["rt_end"].to_numpy()[k])
    s, k = s[inside], k[inside]
    tolerance = (pl.col("mz") * pl.col("tolerance_ppm") * PPM).clip(
        pl.lit(pl.Series(least)).gather("row")
    )
    widths = (pl.col("time") - pl.col("rt")) / pl.col("width")
    level = pl.col("level")
    # Its own isotopologues, which a wide window passes, are no impurity.
    own = pl.when("stated").then(level.sum().over("scan", "monoisotopic")).otherwise(level)
    return (
        ions.select("feature", "mz", "tolerance_ppm", "rt", "width", "height", "monoisotopic")[k]
        .with_columns(
            row=s, scan=rows[s], time=time[inside], precursor=precursor[s], stated=stated[s]
        )
        # Each ion's intensity at the time of the scan, by a bell curve with long tails.
        .with_columns(level=pl.col("height").clip(1e-6) / (1 + 2 * widths**2) ** 2)
        .with_columns(purity=own / level.sum().over("scan"))
        .filter((pl.col("mz") - pl.col("precursor")).abs() <= tolerance)
        .sort("level", "feature")
        .unique("scan", keep="last", maintain_order=True)
        .with_columns(merit=level * pl.col("purity") ** 2)
    )


def _fragment_scale(one: Assignment, found: pl.DataFrame) -> float:
    """An identification run's recorded over calibrated m/z, from the precursors left unbroken.

    Without those, an offset of the listed precursors in ppm is taken to hold for fragments too.
    """
    place, mz, _ = one.channel.points(found["scan"].to_numpy())
    true, features = found["mz"].to_numpy()[place], found["feature"].to_numpy()[place]
    near = abs(mz - true) <= RESIDUAL_DA
    pile = find_pile((mz / true - 1)[near], features[near], PRECURSOR_DA / 2 / PIVOT_MZ)
    return 1 + (pile.centre if pile else PPM * (one.offset or MassOffset()).ppm)
