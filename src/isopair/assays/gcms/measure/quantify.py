"""Measuring every analyte in every run, on its net ion, whether or not that run deconvolved it."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.gcms.align.warps import warps_by_run
from isopair.assays.gcms.ions import MIN_SCANS, Instrument, Ions, checkpoints, read_ions
from isopair.assays.gcms.measure.divide import SHARED, Share, alike, has_two_tops, share_of
from isopair.assays.gcms.profile import Model, Neighbours
from isopair.assays.gcms.spectra import MASSES, arrays, grid_of, nominal
from isopair.calibrate.warp import Warp
from isopair.parallel import each
from isopair.readers.store import read_scans
from isopair.storage.tables import MEASUREMENTS, feature_ids

# The nearest and furthest bound, in half-widths from the apex. A Gaussian is down to 0.5% at the
# first; the second is a guess.
MIN_HALF_WIDTHS = 2.8
MAX_HALF_WIDTHS = 6.0
# A peak so many times wider than the study's is overloaded, and its bounds widen with it. A guess.
BROADER = 1.3
# A neighbour counts if it usually has this share of the ion. With `method: published`, it must also
# lie so many widths away. Guesses.
MIN_INTERFERENCE = 0.005
MIN_APART = 0.25
# The standard errors that make a peak `detected`, where the run has a component for the analyte and
# where it has none. Guesses.
MEMBER_T = 2.0
LONE_T = 6.0
TIMES = ("rt", "rt_start", "rt_end")
# `t_value` is the fitted height over its standard error.
PEAK = np.dtype([(name, float) for name in ("area", "height", "t_value", *TIMES)])
STRAYS = "its ion does not follow its elution profile"
CUT = "is cut above half its height"
DOUBLET = "has two tops, and may be two compounds with one spectrum"


def bounds(analytes: pl.DataFrame) -> tuple[Floats, Floats]:
    """How far before and after its apex each analyte is integrated."""
    left, right, tail = analytes.select("left_half", "right_half", "tail").to_numpy().T
    return MIN_HALF_WIDTHS * left, np.clip(tail, MIN_HALF_WIDTHS * right, MAX_HALF_WIDTHS * right)


def quantify_runs(
    parsed: pl.DataFrame,
    study: Path,
    instrument: Instrument,
    analytes: pl.DataFrame,
    components: pl.DataFrame,
    members: pl.DataFrame,
    warps: pl.DataFrame,
    threads: int = 1,
    *,
    published: bool = False,
) -> pl.DataFrame:
    """Integrate each analyte's quantifier ion in each run, less the baseline and its neighbours.

    The ion's trace is fitted with the profiles of the analyte and its neighbours over a straight
    baseline, and the analyte's share is integrated between its bounds.

    Takes rows of `PARSED`, `ANALYTES`, the runs' `COMPONENTS`, `MEMBERS` and `WARPS`. Gives
    `MEASUREMENTS`: `area` in intensity times seconds, `height`, `detected`, and `rt`, `rt_start`
    and `rt_end` in seconds of aligned time, and a `caution` where the share is uncertain.
    """
    folders, integrator = checkpoints(parsed, study), Integrator(analytes, published=published)
    warp_of = warps_by_run(warps)
    components = components.join(members, on=["run", "component"])

    def of_run(run: int) -> pl.DataFrame:
        ions = read_ions(read_scans(folders[run]), instrument)
        return integrator.measure(run, ions, components.filter(run=run), warp_of[run])

    tables = list(each(of_run, list(folders), threads)) or [_table(0, np.empty(0, PEAK), [], {})]
    return MEASUREMENTS.concat(tables).sort("feature", "run")


class Integrator:
    """Measures a study's analytes in one run after another."""

    def __init__(self, analytes: pl.DataFrame, *, published: bool) -> None:
        columns = analytes.select("rt", "quant_mz", "left_half", "right_half").to_numpy()
        self.rt, self.mz, self.left, self.right = columns.T
        self.before, self.after = bounds(analytes)
        self.grids = grid_of(analytes)
        self.masses, self.heights = arrays(analytes["mz"]), arrays(analytes["intensity"])
        self.whole = np.minimum(nominal(self.mz), MASSES - 1)
        self.published, self.ids = published, feature_ids(len(analytes))
        self.rank = list(analytes.select("runs", "quant_purity", "snr", "rt").iter_rows())

    def measure(
        self,
        run: int,
        ions: Ions,
        components: pl.DataFrame,
        warp: Warp,
        drawn: Mapping[int, Floats] | None = None,
    ) -> pl.DataFrame:
        """Every analyte; or only those `drawn` in review, each with its apex, start and end."""
        values = np.full(len(self.rt), np.nan, PEAK)
        if len(ions.rt) < MIN_SCANS:
            return _table(run, values, [], {})
        found = components["feature"].to_numpy()
        apex, before, after = warp.observed(self.rt), self.before.copy(), self.after.copy()
        apex[found] = components["rt"].to_numpy()
        before[found] *= _widening(components["left_half"], self.left[found])
        after[found] *= _widening(components["right_half"], self.right[found])
        profiles = zip(components["first"], arrays(components["profile"]), strict=True)
        seen = {k: Model(first, y) for k, (first, y) in zip(found, profiles, strict=True)}
        wanted = np.flatnonzero(ions.covers(self.mz, apex))
        for k, times in (drawn or {}).items():
            new, start, end = warp.observed(times)
            if not start <= apex[k] <= end:
                apex[k] = new
                seen.pop(k, None)
            before[k], after[k] = apex[k] - start, end - apex[k]
        models = [seen.get(k) or self._template(k, ions, apex[k]) for k in range(len(apex))]
        neighbours = Neighbours(models)

        @cache
        def fitted(k: int) -> tuple[Share, Ints]:
            """The analyte's share, and the neighbours that could not be fitted apart from it."""
            start, end, margin = apex[k] - before[k], apex[k] + after[k], before[k] + after[k]
            first, stop = np.searchsorted(ions.rt, [start - margin / 3, end + margin / 3])
            first, stop = max(first - 2, 0), min(stop + 2, len(ions.rt))
            near, ion = neighbours.within(first, stop), self.grids[:, self.whole[k]]
            near = near[(ion[near] >= MIN_INTERFERENCE * ion[k]) & (near != k)]
            if self.published:
                close = abs(apex[near] - apex[k]) < MIN_APART * (self.left[k] + self.right[k])
            else:
                close = alike(models[k], [models[other] for other in near])
            apart = [k, *near[~close].tolist()]
            shapes = [models[other].within(first, stop) for other in apart]
            trace = ion_trace(ions, self.mz[k], first, stop, shapes[0])
            share = share_of(ions, first, trace, shapes, (start, end), published=self.published)
            return share._replace(rival=apart[share.rival] if share.rival else None), near[close]

        clarity = () if self.published else components.select("feature", "snr").iter_rows()
        cautions = {k: DOUBLET for k, snr in clarity if k in seen and has_two_tops(seen[k], snr)}
        for k in drawn or wanted.tolist():
            share, close = fitted(k)
            if not self.published:
                for other in np.intersect1d(close, wanted).tolist() if len(close) else ():
                    share = self._without(k, share, other, fitted(other)[0].area, seen, ions)
            if not self.published and (k in seen or fitted(k)[0].t_value >= LONE_T):
                if share.rival is not None:
                    cautions[k] = f"shares its ion with {self.ids[share.rival]}"
                elif share.strays or share.cut:
                    cautions[k] = STRAYS if share.strays else CUT
            values[k] = *share[:3], apex[k], apex[k] - before[k], apex[k] + after[k]
        for name in TIMES:
            values[name] = warp.aligned(values[name])
        return _table(run, values, found.tolist(), cautions)

    def _without(
        self, k: int, share: Share, other: int, area: float, seen: Mapping[int, Model], ions: Ions
    ) -> Share:
        """Less what an analyte of the same profile, with this `area` on its own ion, adds to it.

        Only the less established of the two gives way, since a rare spectrum is often a mixture. If
        both are measured on one ion, the one that this run deconvolved keeps it.
        """
        same = abs(self.mz[k] - self.mz[other]) <= ions.instrument.drift_da(self.mz[k])
        both = self.mz[[k, other]]
        matches = abs(self.masses[other][:, None] - both) <= ions.instrument.drift_da(both)
        mine, theirs = self.heights[other] @ matches
        part = min(area * mine / max(theirs * share.area, 1e-30), 1.0)
        if part >= SHARED:
            share = share._replace(rival=other)
        if max((k, other), key=lambda one: (same and one in seen, self.rank[one], one)) == k:
            return share
        area, height, t_value = (value * (1 - part) for value in share[:3])
        return share._replace(area=area, height=height, t_value=t_value)

    def _template(self, k: int, ions: Ions, apex: float) -> Model:
        """Two half-Gaussians, for a run in which the analyte was not deconvolved."""
        first, stop = np.searchsorted(ions.rt, [apex - self.before[k], apex + self.after[k]])
        x = ions.rt[first:stop] - apex
        return Model(int(first), 0.5 ** ((x / np.where(x < 0, self.left[k], self.right[k])) ** 2))


def _widening(half_width: pl.Series, usual: Floats) -> Floats:
    return np.maximum(half_width.to_numpy() / usual / BROADER, 1)


def ion_trace(ions: Ions, mz: float, first: int, stop: int, profile: Floats) -> Floats:
    """Of the chromatograms that could be this ion, the one that has most under the profile."""
    tolerance = ions.instrument.drift_da(mz)
    rows = np.arange(*np.searchsorted(ions.traces.mz, [mz - tolerance, mz + tolerance]))
    if not len(rows):
        return np.zeros(stop - first)
    traces = ions.block(rows, first, stop)
    return traces[(traces @ profile).argmax()]


def _table(
    run: int, values: np.ndarray, found: Sequence[int], cautions: Mapping[int, str]
) -> pl.DataFrame:
    caution = pl.Series([cautions.get(k) for k in range(len(values))], dtype=pl.String)
    table = pl.DataFrame(values).cast(pl.Float32)
    least = pl.when(pl.col("feature").is_in(found)).then(MEMBER_T).otherwise(LONE_T)
    return (
        table.fill_nan(None)
        .with_row_index("feature")
        .with_columns(run=run, detected=(pl.col("t_value") >= least).fill_null(False))
        .with_columns(caution=caution)
        .drop("t_value")
    )
