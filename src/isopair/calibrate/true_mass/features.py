"""A study's features on the true mass scale, whatever the assay."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.calibrate.true_mass.calibration import MassScale, Verdict, calibrate
from isopair.calibrate.true_mass.curve import Ions
from isopair.calibrate.true_mass.notes import note
from isopair.calibrate.true_mass.references import SOURCES, References, references
from isopair.calibrate.true_mass.tables import CALIBRANTS
from isopair.chem.masses import PPM

POLARITIES = {"+": 1, "-": -1}
# An uncalibrated scale is off by this SD in ppm, beside the ions' scatter. Makers state 3 to 5 ppm,
# and the public studies are off by up to 8.
UNKNOWN_PPM = 5.0
# Ions closer than so many times their scatter, or so many ppm, may have one formula. Guesses.
SAME_SCATTERS = 2.0
SAME_PPM = 3.0


class ListedIon(NamedTuple):
    name: str
    polarity: str
    mz: float
    """From its formula."""


@dataclass(frozen=True)
class TrueMasses:
    columns: pl.DataFrame
    """In the order of the features: `mz_calibrated`, null where it is withheld, and
    `mz_uncertainty_ppm`, the SD of its error, or of that of `mz` where it is null."""
    notes: list[tuple[bool, str]]
    """Whether each is a warning, and its text."""
    calibrants: pl.DataFrame
    """As `CALIBRANTS`."""
    scales: Mapping[str, MassScale]
    """By polarity, "+" or "-". Their `true` and `observed` convert other m/z."""


def calibrate_features(
    features: pl.DataFrame,
    scatter_ppm: Mapping[str, float],
    listed: Sequence[ListedIon] = (),
    unit_resolution: Sequence[str] = (),
) -> TrueMasses:
    """Calibrate each polarity by the formulas that its own ions are likely to have.

    `features` has `feature_id`, `polarity`, `mz`, `height`, `rt`, and
    - `usable`: whether it is a good, monoisotopic ion that may serve as a calibrant
    - `compound`: the same for the ions of one compound
    - `least_ppm`: the least SD that its m/z can have, from its own points.

    `scatter_ppm` has the scatter of a tall ion's points for each polarity. Those in
    `unit_resolution` are not calibrated.
    """
    mz, height, time, least = (
        features[name].cast(pl.Float64).fill_nan(None).fill_null(0).to_numpy()
        for name in ("mz", "height", "rt", "least_ppm")
    )
    compound = features["compound"].rank("dense").to_numpy()
    usable = features["usable"].fill_null(False).to_numpy() & (height > 0)
    true, sd = np.full(len(mz), np.nan), np.full(len(mz), np.nan)
    ions = Ions(mz, height, time)
    scales, notes, calibrants = {}, [], []
    polarities = sorted(features["polarity"].unique())
    for polarity in polarities:
        side, scatter = np.flatnonzero(features["polarity"] == polarity), scatter_ppm[polarity]
        # A matrix product rounds each row by its place, so the places must not be the caller's.
        side = side[np.lexsort((time[side], mz[side]))]
        unknown = float(np.hypot(UNKNOWN_PPM, scatter))
        if polarity in unit_resolution:
            scale = MassScale(Verdict.UNIT_RESOLUTION, unknown)
        else:
            same = max(SAME_PPM, SAME_SCATTERS * scatter)
            rows = _distinct(side[usable[side]], mz, height, same)
            own = [(ion.name, ion.mz) for ion in listed if ion.polarity == polarity]
            known = references(POLARITIES[polarity], own)
            scale = calibrate(ions.take(rows), compound[rows], known, unknown)
            calibrants.append(_calibrants(features[rows[scale.calibrants.ion]], scale, known))
        if scale.curve:
            true[side] = scale.true(*ions.take(side))
        sd[side] = np.maximum(scale.uncertainty_ppm(*ions.take(side)), least[side])
        scales[polarity] = scale
        notes.append(note(scale, polarity if len(polarities) > 1 else None))
    columns = pl.DataFrame({"mz_calibrated": true, "mz_uncertainty_ppm": sd}).fill_nan(None)
    return TrueMasses(columns, notes, CALIBRANTS.concat(calibrants), scales)


def _distinct(rows: Ints, mz: Floats, height: Floats, ppm: float) -> Ints:
    """The tallest of each run of close m/z: isomers would count one formula's evidence again."""
    rows = rows[np.argsort(mz[rows], kind="stable")]
    new = np.diff(np.log(mz[rows]), prepend=-np.inf) > ppm * PPM
    return rows[np.lexsort((-height[rows], np.cumsum(new)))][new]


def _calibrants(features: pl.DataFrame, scale: MassScale, known: References) -> pl.DataFrame:
    found = scale.calibrants
    return features.select("feature_id", "polarity", "mz", "height").with_columns(
        ion=pl.Series([known.name(index) for index in found.reference], dtype=pl.String),
        source=pl.Series(SOURCES).gather(known.source[found.reference]),
        ppm_before=found.before,
        ppm_after=found.after,
        ppm_curve=scale.error_ppm(features["mz"].to_numpy()),
    )
