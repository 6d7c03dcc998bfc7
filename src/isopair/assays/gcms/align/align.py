"""Alignment by analyte (Du, Smirnov and Sumner): components match by spectrum and by time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.gcms.align.analyte import Analyte, consensus
from isopair.assays.gcms.align.pool import pool
from isopair.assays.gcms.align.quantifier import tabulate_analytes
from isopair.assays.gcms.align.warps import fit_warps, warps_by_run
from isopair.assays.gcms.ions import Instrument
from isopair.assays.gcms.spectra import MASSES, grid_of, likeness
from isopair.assays.gcms.tables import COMPONENTS, MEMBERS
from isopair.settings.gcms import Analytes
from isopair.signal.robust import pairs_within
from isopair.storage.files import AnyPath

# So many of an analyte's strongest components make its spectrum, however large the study.
# A limit for memory.
MOST_MEMBERS = 24
# An overloaded or broad peak moves by up to this share of its width. A guess.
WIDTH_SHARE = 0.6
# What a match loses in cosine at the limit of its time. A guess.
TIME_COST = 0.2
# What it loses with an analyte that only one run has shown. So an established analyte wins between
# equals, and a stray copy of it does not grow. A guess.
NOVELTY_COST = 0.05

Runs = Callable[[], Iterable[pl.DataFrame]]
"""Gives the components of each run that has any, as often as it is called."""


@dataclass(frozen=True)
class Alignment:
    warps: pl.DataFrame
    analytes: pl.DataFrame
    members: pl.DataFrame


def stored_runs(paths: Sequence[AnyPath]) -> Runs:
    def read() -> Iterator[pl.DataFrame]:
        for path in paths:
            yield from COMPONENTS.read(path).drop("profile").partition_by("run")

    return read


def align(
    runs: Runs,
    coverage: pl.DataFrame,
    instrument: Instrument,
    settings: Analytes,
    *,
    published: bool = False,
) -> Alignment:
    """Warp the runs onto their median time, and match their components into analytes (ADAP-GC).

    Takes each run's `COMPONENTS` (`rt` and half-widths in s, `snr`, a spectrum) and `COVERAGE`.
    Gives `WARPS`, the `ANALYTES` with their aligned `rt`, spectrum and `quant_mz`, and the
    `MEMBERS` that say which component is which analyte. If `published`, an analyte's spectrum is
    that of its clearest run, and analytes are neither united nor split by comparing the runs.
    """
    best = coverage["run"][coverage["strength"].arg_max() or 0]
    reference = next((run for run in runs() if run["run"][0] == best), COMPONENTS.empty())
    warps = fit_warps(runs(), reference, coverage, instrument.peak_width_s, settings)
    warp_of, max_shift = warps_by_run(warps), warps["max_shift_s"][0]
    catalogue, parts = _Catalogue(max_shift, settings.min_similarity), []
    for run in chain(
        [reference] * bool(len(reference)), (r for r in runs() if r["run"][0] != best)
    ):
        run = run.with_columns(rt=warp_of[run["run"][0]].aligned(run["rt"].to_numpy()))
        facts = run.select("run", "component", "rt", "snr", height=pl.col("intensity").list.sum())
        parts.append(facts.with_columns(analyte=catalogue.enter(run)))
    analytes = list(_gather(pl.concat(parts), runs, instrument, published)) if parts else []
    if not published:
        analytes = pool(analytes, max_shift, instrument)
    analytes.sort(key=lambda analyte: analyte.rt)
    members = [
        (feature, run, component)
        for feature, analyte in enumerate(analytes)
        for run, component in sorted(analyte.components.items())
    ]
    return Alignment(
        warps,
        tabulate_analytes(analytes, instrument, published=published),
        pl.DataFrame(members, dict(MEMBERS.columns), orient="row"),
    )


class _Catalogue:
    """The analytes seen so far, each with the sums of its components' times, widths and spectra."""

    def __init__(self, max_shift: float, min_similarity: float) -> None:
        self.max_shift, self.min_similarity = max_shift, min_similarity
        self.count = 0
        self.sums: Floats = np.zeros((0, 3))
        self.spectra: Floats = np.zeros((0, MASSES), np.float32)

    def enter(self, run: pl.DataFrame) -> Ints:
        """The analyte of each component; a new one where none fits."""
        rt, width = run["rt"].to_numpy(), (run["left_half"] + run["right_half"]).to_numpy()
        grid = grid_of(run)
        analyte = self._match(rt, width, grid)
        new = np.flatnonzero(analyte < 0)
        analyte[new] = self.count + np.arange(len(new))
        self.count += len(new)
        if self.count > len(self.sums):
            more = ((0, self.count), (0, 0))
            self.sums, self.spectra = np.pad(self.sums, more), np.pad(self.spectra, more)
        self.sums[analyte] += np.stack([np.ones(len(rt)), rt, width], axis=1)
        # Strong runs count for more, but a single overloaded one does not decide.
        self.spectra[analyte] += grid / np.sqrt(np.maximum(grid.max(axis=1, keepdims=True), 1e-30))
        return analyte

    def _match(self, rt: Floats, width: Floats, grid: Floats) -> Ints:
        seen = self.sums[: self.count, 0]
        times, widths = self.sums[: self.count, 1:].T / seen
        order = np.argsort(times, kind="stable")
        margin = np.maximum(self.max_shift, 2 * WIDTH_SHARE * width)
        i, j = pairs_within(times[order], rt - margin, rt + margin)
        j = order[j]
        limit = np.maximum(self.max_shift, WIDTH_SHARE * np.maximum(width[i], widths[j]))
        strayed = abs(rt[i] - times[j]) / limit
        i, j, strayed = i[strayed <= 1], j[strayed <= 1], strayed[strayed <= 1]
        cosine = likeness(grid[i], self.spectra[j])
        merit = cosine - TIME_COST * strayed**2 - NOVELTY_COST / seen[j]
        analyte, taken = np.full(len(rt), -1), set()
        for k in np.argsort(-merit, kind="stable"):
            if cosine[k] >= self.min_similarity and analyte[i[k]] < 0 and j[k] not in taken:
                analyte[i[k]] = j[k]
                taken.add(j[k])
        return analyte


def _gather(
    members: pl.DataFrame, runs: Runs, instrument: Instrument, published: bool
) -> Iterator[Analyte]:
    """The analytes, from their members' spectra. A file that was given twice counts once."""
    distinct = members.sort("run").unique(["analyte", "snr", "height"], keep="first")
    distinct = distinct.sort("analyte", "snr", "height", descending=[False, True, True])
    clearest = distinct.group_by("analyte", maintain_order=True).head(
        1 if published else MOST_MEMBERS
    )
    keys = clearest.select("analyte", "run", "component", "rt").partition_by("run", as_dict=True)
    details = pl.concat(
        run.drop("rt").join(keys[(run["run"][0],)], on=["run", "component"])
        for run in runs()
        if (run["run"][0],) in keys
    ).sort("analyte", "snr", "run", descending=[False, True, False])
    usual = distinct.group_by("analyte", maintain_order=True).agg(pl.col("rt").median(), pl.len())
    everyone = members.group_by("analyte").agg("run", "component").sort("analyte")
    for found, (_, rt, count), (_, *where) in zip(
        consensus(details, instrument), usual.iter_rows(), everyone.iter_rows(), strict=True
    ):
        yield Analyte.of(found, rt, count, dict(zip(*where, strict=True)))
