"""One segment's centroids as peaks, each with its statistics across the scans (section 4.9)."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.ftms.characterise import artefacts, regions
from isopair.assays.ftms.characterise.centroids import AREA_PER_WIDTH, Centroids, fit_parabolas
from isopair.assays.ftms.characterise.frequency import beyond_whiskers
from isopair.assays.ftms.characterise.normalise import Factors, follows_order, scan_factors
from isopair.assays.ftms.characterise.regions import Groups
from isopair.assays.ftms.characterise.scans import ScanLog
from isopair.assays.ftms.characterise.segment import Centroided
from isopair.chem.masses import PPM
from isopair.readers.run import Scans

# A peak needs this much `surprise`: noise alone makes its like in one place of a thousand. A guess.
MIN_SURPRISE = 3.0
# A scan is unlike the rest if its normalised peaks are this many times further from their means
# than is usual, and by this much in log height. Guesses.
UNLIKE = 4.0
MIN_MISFIT = 0.3
# In a crowd, a steady peak gets the benefit of the doubt if this share of the scans have it.
# A guess.
STEADY_PRESENCE = 0.8


@dataclass(frozen=True)
class Peaks:
    peaks: pl.DataFrame
    strays: pl.DataFrame
    regions: pl.DataFrame
    """These three are the segment's rows of `SCAN_PEAKS`, `STRAYS` and `REGIONS`."""
    factors: Floats
    shifts: Floats
    """Of each used scan: what its heights were divided by, and its mass offset in ppm."""


def find_peaks(
    scans: Scans, record: ScanLog, seen: Centroided, normalisation: str, published: bool
) -> Peaks:
    """Gather centroids into peaks, normalise the scans by them, and flag the artefacts."""
    labels = _labels(seen, record.facts, published)
    factors = _factors(seen.found, labels, len(seen.floors), normalisation, published)
    unlike = factors.misfit > np.maximum(UNLIKE * np.median(factors.misfit), MIN_MISFIT)
    keep = ~(unlike | np.isnan(factors.logs))
    if not keep.all():
        record.drop(~keep, "too sparse to normalise" if published else "unlike the rest")
        seen, labels = _of_scans(seen, keep), labels[keep[seen.found.scan]]
        factors = _factors(seen.found, labels, len(seen.floors), normalisation, published)
    record.facts["normalisers"] = factors.peaks
    gain = np.exp(np.nan_to_num(factors.logs))
    labels, count = regions.renumber(labels, min(record.facts["min_scans"], len(gain)))
    member = labels != regions.NONE
    groups = Groups(labels[member], count)
    table = _statistics(seen, member, groups, gain, published)
    if published and record.facts["form"] == "profile":
        table = _pooled_fit(scans, seen.found.take(member), groups, gain, table)
    table, crowds = _flag(seen, labels, table, gain, published)
    if not (published or record.facts.get("plug")):
        flicker = artefacts.flickers(table["signal"].to_numpy(), table["presence"].to_numpy())
        table = table.with_columns(pl.col("artefact") | pl.Series(flicker))
    real = (table["surprise"] >= (0 if published else MIN_SURPRISE)).to_numpy()
    stray = seen.found.take(~np.append(real, False)[labels])
    strays = pl.DataFrame({"mz": stray.mz, "height": stray.height / gain.sum()})
    return Peaks(table.filter(real), strays, crowds, gain, seen.shifts)


def _labels(seen: Centroided, facts: dict, published: bool) -> Ints:
    """The peak that each centroid belongs to."""
    labels = np.full(len(seen.found), regions.NONE)
    position, scan = seen.position[seen.dense], seen.found.scan[seen.dense]
    if published and facts["form"] == "profile":
        labels[seen.dense] = regions.split_at_gaps(position, scan)
    else:
        labels[seen.dense] = regions.split_at_valleys(position, scan, facts["min_scans"])
    return regions.renumber(labels, facts["min_scans"])[0]


def _factors(found: Centroids, labels: Ints, scans: int, kind: str, published: bool) -> Factors:
    member = labels != regions.NONE
    groups = Groups(labels[member], labels.max(initial=-1) + 1)
    logs = groups.matrix(np.log(found.height[member]), found.scan[member], scans)
    return scan_factors(logs, kind, published=published)


def _of_scans(seen: Centroided, keep: Flags) -> Centroided:
    rows = keep[seen.found.scan]
    return Centroided(
        seen.found.of_scans(keep),
        seen.position[rows],
        seen.dense[rows],
        seen.floors[keep],
        seen.shifts[keep],
        seen.frequency_per_tile,
    )


def _statistics(
    seen: Centroided, member: Flags, groups: Groups, gain: Floats, published: bool
) -> pl.DataFrame:
    found, position = seen.found.take(member), seen.position[member]
    height, signal = found.height / gain[found.scan], found.height / seen.floors[found.scan]
    # A scan with more ions measures better.
    weights = np.ones(len(found)) if published else gain[found.scan]
    mz, tile_sd = groups.mean(found.mz, weights), groups.sd(position)
    logs = groups.matrix(np.log(height), found.scan, len(gain))
    return pl.DataFrame(
        {
            "mz": mz,
            "height": groups.mean(height, weights),
            "profile_area": groups.mean(AREA_PER_WIDTH * height * found.width, weights),
            "rsd": groups.sd(height) / groups.mean(height),
            "rsd_raw": groups.sd(found.height) / groups.mean(found.height),
            "scans": groups.sizes,
            "presence": groups.sizes / len(gain),
            "signal": groups.mean(signal),
            "mz_sd_ppm": groups.sd(found.mz) / mz / PPM,
            "frequency_sd": tile_sd * seen.frequency_per_tile,
            "scan_correlated": follows_order(logs, published=published),
            "position": groups.mean(position),
            "tile_sd": tile_sd,
        }
    )


def _pooled_fit(
    scans: Scans, found: Centroids, groups: Groups, gain: Floats, table: pl.DataFrame
) -> pl.DataFrame:
    """As published: one parabola through the normalised points of all scans."""
    found = found.take(np.argsort(groups.labels, kind="stable"))
    sizes = found.stop - found.first
    ends = np.cumsum(sizes)
    points = np.arange(sizes.sum()) + np.repeat(found.first - (ends - sizes), sizes)
    heights = (scans.intensity[points] / np.repeat(gain[found.scan], sizes)).astype(np.float32)
    bounds = np.append(0, ends[np.cumsum(groups.sizes) - 1])
    mz, height, width = fit_parabolas(scans.mz[points], heights, bounds[:-1], bounds[1:], 1)
    fitted = {"mz": mz, "height": height, "profile_area": AREA_PER_WIDTH * height * width}
    return table.with_columns(
        pl.Series(name, np.where(np.isnan(mz), table[name], new)) for name, new in fitted.items()
    )


def _flag(
    seen: Centroided, labels: Ints, table: pl.DataFrame, gain: Floats, published: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The table with its flags, and the crowded regions."""
    centre, sd, scans, signal, height = (
        table[name].to_numpy() for name in ("position", "tile_sd", "scans", "signal", "height")
    )
    # Two scans cannot show that a peak is steady, so such a peak must be far above the noise.
    steady = np.where(scans > 2, sd < artefacts.LOOSE_SD, signal > 2 * artefacts.NOISE_TOP)
    loose = np.flatnonzero(~np.append(steady, False)[labels])
    loose = loose[np.argsort(seen.position[loose], kind="stable")]
    position, mz = seen.position[loose], seen.found.mz[loose]
    heights = seen.found.height[loose] / gain[seen.found.scan[loose]]
    span = float(np.ptp(seen.position))
    crowds = artefacts.Crowds.find(position, heights, len(gain), span)
    if published:
        high_fsd = artefact = beyond_whiskers(sd, both_sides=False)
    else:
        high_fsd = artefacts.high_sd(sd, signal, scans, ~crowds.covers(centre))
        artefact = crowds.drowns(centre, height, steady & (scans >= STEADY_PRESENCE * len(gain)))
    flags = {
        "surprise": artefacts.surprise(centre, scans, signal * scans / len(gain), position, span),
        "high_fsd": high_fsd,
        "artefact": artefact,
    }
    bounds = list(zip(crowds.first, crowds.last + 1, strict=True))
    found = {
        "low": mz[crowds.first],
        "high": mz[crowds.last],
        "density": (crowds.last + 1 - crowds.first) / len(gain),
        "height": np.array([np.median(heights[a:b]) for a, b in bounds], float),
    }
    return table.hstack(pl.DataFrame(flags)), pl.DataFrame(found)
