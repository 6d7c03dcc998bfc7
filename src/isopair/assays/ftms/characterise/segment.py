"""The centroids of all the scans of a segment, on the one axis that they share."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from isopair.arrays import Flags, Floats
from isopair.assays.ftms.characterise import frequency
from isopair.assays.ftms.characterise.centroids import Centroids, find_centroids, scan_floors
from isopair.assays.ftms.characterise.precision import centroid_tile, peak_width, scan_shifts
from isopair.assays.ftms.characterise.regions import Density, needed_scans
from isopair.assays.ftms.characterise.scans import ScanLog, Unusable
from isopair.assays.ftms.characterise.split_peaks import join_split_peaks
from isopair.assays.ftms.scale import TILES_PER_WIDTH
from isopair.calibrate.drift import PIVOT_MZ
from isopair.calibrate.scale import Scale
from isopair.chem.masses import PPM
from isopair.readers.run import Scans
from isopair.settings.ftms import Infusion
from isopair.signal.robust import spread_over

# How many points of a frequency fit the report gets. A display choice.
FIT_POINTS_KEPT = 300
# The points of the faintest peak of a scan: those that a parabola needs.
MIN_PEAK_POINTS = 3


@dataclass(frozen=True)
class Centroided:
    found: Centroids
    """Of the used scans, with each scan's shift taken off."""
    position: Floats
    """Of each centroid, in tiles."""
    dense: Flags
    """Whether each centroid passed the density filter."""
    floors: Floats
    shifts: Floats
    """These two are of each scan: its noise floor, and its mass offset in ppm."""
    frequency_per_tile: float


def _frequency_model(
    scans: Scans, record: ScanLog, published: bool
) -> tuple[frequency.Law | None, frequency.Model | None]:
    """Also drops the scans that are off in frequency. Only an Orbitrap or FT-ICR has a model."""
    steps = [frequency.sample_steps(scans, scan) for scan in record.used]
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
    record.drop(outliers, "off in frequency")
    on_grid = frequency.useful(pooled, law)
    unexplained = np.var(on_grid.frequency - model(on_grid.mz))
    r2 = 1 - unexplained / (np.var(on_grid.frequency) + 1e-300)
    record.facts |= {"analyser": law.analyser, "spacing": law.spacing, "fit_r2": r2}
    shown = np.argsort(on_grid.mz)[spread_over(len(on_grid.mz), FIT_POINTS_KEPT)]
    columns = {name: values[shown] for name, values in vars(on_grid).items()}
    record.fit = pl.DataFrame(columns | {"fitted": model(columns["mz"])})
    return law, model


def centroid_segment(
    scans: Scans, record: ScanLog, settings: Infusion, published: bool
) -> Centroided:
    """Fit the frequency model, centroid the used scans, and apply the density filter."""
    profile = bool(scans.profile[record.used].all())
    law, model = _frequency_model(scans, record, published) if profile else (None, None)
    record.facts["form"] = "profile" if model else "other profile" if profile else "centroid"
    count = len(record.used)
    found = find_centroids(scans, record.used, published=published)
    if not len(found):
        raise Unusable("no signal: its scans hold no peak")
    if not published:
        whole = join_split_peaks(found)
        record.facts["rejoined"], found = len(found) - len(whole), whole
    floors = scan_floors(found, count)
    shifts = np.zeros(count) if published else scan_shifts(found, count)
    recorded, found = found.mz, replace(found, mz=found.mz / (1 + PPM * shifts[found.scan]))
    least = min(settings.min_scans or needed_scans(count), count)
    tile, width = _scales(found, floors, law, model, published)
    dense, position, per_tile = np.ones(len(found), bool), tile.position(found.mz), np.nan
    if law and model:
        per_tile = tile.ppm * PPM * law.spacing * float(model(np.array([PIVOT_MZ]))[0])
        position = -model(found.mz) / per_tile
        if settings.density_quantile > 0:
            density = Density(frequency.point_positions(scans, record.used, model, law.spacing))
            cutoff = density.cutoff(settings.density_quantile)
            if not published:
                # In a rich spectrum every block holds an ion, and the cut-off would remove most.
                cutoff = min(cutoff, MIN_PEAK_POINTS * least - 1)
            dense = density.holds(-model(recorded) / law.spacing, cutoff)
            record.facts["density_cutoff"] = cutoff
    record.facts |= {
        "min_scans": least,
        "floor": np.median(floors),
        "tile_ppm": tile.ppm,
        "width_ppm": width.ppm,
        "exponent": tile.exponent,
        "centroids": len(found),
        "dense_centroids": int(dense.sum()),
    }
    return Centroided(found, position, dense, floors, shifts, per_tile)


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
