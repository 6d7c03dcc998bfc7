"""One segment up to its scan-level centroids: the scans that count, and the axis they share."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats, Ints
from isopair.assays.ftms.characterise import frequency, plug
from isopair.assays.ftms.characterise.centroids import Centroids, find_centroids, scan_floors
from isopair.assays.ftms.characterise.precision import centroid_tile, peak_width, scan_shifts
from isopair.assays.ftms.characterise.regions import Density, needed_scans
from isopair.assays.ftms.characterise.twins import join_twins
from isopair.assays.ftms.scale import TILES_PER_WIDTH
from isopair.calibrate.drift import PIVOT_MZ
from isopair.calibrate.scale import Scale
from isopair.chem.masses import PPM
from isopair.readers.run import Scans
from isopair.settings.ftms import Infusion
from isopair.signal.robust import spread_over

FIT_POINTS_KEPT = 300
FEWEST_PEAK_POINTS = 3


class Unusable(Exception):
    """Why a segment cannot be characterised. One with a `fix` stops the study."""

    def __init__(self, problem: str, fix: str | None = None) -> None:
        self.problem, self.fix = problem, fix


@dataclass
class Ledger:
    """The scans of a segment, why any was dropped, and what was measured on the way."""

    members: Ints
    tic: Floats
    dropped: Any = field(init=False)
    facts: dict[str, Any] = field(default_factory=dict)
    fit: pl.DataFrame | None = None

    def __post_init__(self) -> None:
        self.dropped = np.full(len(self.members), "", object)

    @property
    def kept(self) -> Flags:
        return self.dropped == ""

    @property
    def used(self) -> Ints:
        return self.members[self.kept]

    def drop(self, which: Flags, reason: str) -> None:
        """`which` counts among the scans that are still used."""
        self.dropped[np.flatnonzero(self.kept)[which]] = reason
        if not self.kept.any():
            raise Unusable(f"no signal: every scan is {reason}")


@dataclass(frozen=True)
class Survey:
    found: Centroids
    """Of the used scans, with each scan's shift taken off."""
    position: Floats
    """Of each centroid, in tiles."""
    dense: Flags
    """Whether each centroid passed the density filter."""
    floors: Floats
    shifts: Floats
    frequency_per_tile: float


def choose_scans(scans: Scans, ledger: Ledger, chosen: Infusion) -> None:
    ledger.drop(ledger.tic <= 0, "empty")
    if chosen.start_s is not None or chosen.end_s is not None:
        rt = scans.rt[ledger.used]
        outside = (rt < (chosen.start_s or 0)) | (rt > (chosen.end_s or np.inf))
        ledger.drop(outside, "outside the set times")
    if scans.profile[ledger.used].all():
        _check_resolution(scans, ledger, chosen)
    if chosen.start_s is None and chosen.end_s is None:
        inside = plug.find_plug(scans, ledger.used, ledger.tic[ledger.kept])
        ledger.facts["plug"] = inside is not None
        if inside is not None:
            ledger.drop(~inside, "outside the plug")
    ledger.drop(plug.failed_scans(ledger.tic[ledger.kept]), "failed")


def _check_resolution(scans: Scans, ledger: Ledger, chosen: Infusion) -> None:
    steps = [frequency.sample_steps(scans, scan) for scan in ledger.used]
    # The finest scan sets the law, since an ion trap's scans beside it follow another.
    finest = max(steps, key=lambda own: np.nan_to_num(own.scale(0.5)) * (len(own.mz) > 0))
    law = frequency.find_law(finest)
    if law is None or law.analyser is None:
        return
    scales = np.array([own.scale(law.exponent) for own in steps])
    coarse = frequency.lower_resolution(scales)
    if coarse.any() and not chosen.highest_resolution_only:
        times = scans.rt[ledger.used][coarse]
        raise Unusable(
            f"its scans are of mixed resolution: {coarse.sum()} of {len(coarse)}, from "
            f"{times[0]:.0f} to {times[-1]:.0f} s, have points "
            f"{np.nanmax(scales) / np.median(scales[coarse]):.1f} times as far apart as the rest",
            "Keep one resolution with --set infusion.highest_resolution_only=true, or choose "
            "scans by time with infusion.start_s and infusion.end_s.",
        )
    ledger.drop(coarse, "of lower resolution")


def _frequency_model(
    scans: Scans, ledger: Ledger, published: bool
) -> tuple[frequency.Law | None, frequency.Model | None]:
    steps = [frequency.sample_steps(scans, scan) for scan in ledger.used]
    pooled = frequency.pool(steps)
    law = frequency.find_law(pooled)
    if law is None or law.analyser is None:
        return law, None
    models = frequency.fit_models(steps, law)
    model = frequency.one_model(models)
    if model is None:
        return law, None
    if published:
        outliers = frequency.beyond_whiskers(frequency.leading_terms(models), both_sides=True)
    else:
        outliers = frequency.off_scale(models, float(np.median(pooled.mz))) & law.precise
    ledger.drop(outliers, "off in frequency")
    on_grid = frequency.useful(pooled, law)
    unexplained = np.var(on_grid.frequency - model(on_grid.mz))
    r2 = 1 - unexplained / (np.var(on_grid.frequency) + 1e-300)
    ledger.facts |= {"analyser": law.analyser, "spacing": law.spacing, "fit_r2": r2}
    shown = np.argsort(on_grid.mz)[spread_over(len(on_grid.mz), FIT_POINTS_KEPT)]
    columns = {name: values[shown] for name, values in vars(on_grid).items()}
    ledger.fit = pl.DataFrame(columns | {"fitted": model(columns["mz"])})
    return law, model


def survey(scans: Scans, ledger: Ledger, chosen: Infusion, published: bool) -> Survey:
    profile = bool(scans.profile[ledger.used].all())
    law, model = _frequency_model(scans, ledger, published) if profile else (None, None)
    ledger.facts["form"] = "profile" if model else "other profile" if profile else "centroid"
    count = len(ledger.used)
    found = find_centroids(scans, ledger.used, published=published)
    if not len(found):
        raise Unusable("no signal: its scans hold no peak")
    if not published:
        whole = join_twins(found)
        ledger.facts["rejoined"], found = len(found) - len(whole), whole
    floors = scan_floors(found, count)
    shifts = np.zeros(count) if published else scan_shifts(found, count)
    recorded, found = found.mz, replace(found, mz=found.mz / (1 + PPM * shifts[found.scan]))
    least = min(chosen.min_scans or needed_scans(count), count)
    tile, width = _scales(found, floors, law, model, published)
    dense, position, per_tile = np.ones(len(found), bool), tile.position(found.mz), np.nan
    if law and model:
        per_tile = tile.ppm * PPM * law.spacing * float(model(np.array([PIVOT_MZ]))[0])
        position = -model(found.mz) / per_tile
        if chosen.density_quantile > 0:
            density = Density(frequency.point_positions(scans, ledger.used, model, law.spacing))
            cutoff = density.cutoff(chosen.density_quantile)
            if not published:
                # In a rich spectrum every block holds an ion, and the cut-off would remove most.
                cutoff = min(cutoff, FEWEST_PEAK_POINTS * least - 1)
            dense = density.holds(-model(recorded) / law.spacing, cutoff)
            ledger.facts["density_cutoff"] = cutoff
    ledger.facts |= {
        "min_scans": least,
        "floor": np.median(floors),
        "tile_ppm": tile.ppm,
        "width_ppm": width.ppm,
        "exponent": tile.exponent,
        "centroids": len(found),
        "dense_centroids": int(dense.sum()),
    }
    return Survey(found, position, dense, floors, shifts, per_tile)


def _scales(
    found: Centroids,
    floors: Floats,
    law: frequency.Law | None,
    model: frequency.Model | None,
    published: bool,
) -> tuple[Scale, Scale]:
    """The tile, and the width of a peak."""
    width = peak_width(found, law.exponent if law and model else 0.0)
    if law is None or np.isnan(width.ppm):
        tile = centroid_tile(found, floors)
        return tile, replace(tile, ppm=TILES_PER_WIDTH * tile.ppm)
    if published and model:
        return replace(width, ppm=1 / PPM / float(model(np.array([PIVOT_MZ]))[0])), width
    return replace(width, ppm=width.ppm / TILES_PER_WIDTH), width
