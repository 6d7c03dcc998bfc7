"""Alignment when a batch is shifted by tens of seconds, and each compound by some more."""

import numpy as np
import pytest

from isopair.assays.lcms import tables
from isopair.assays.lcms.diagnose import STRAYING
from isopair.calibrate.warp import apply_warp
from isopair.engine.inprocess import rerun, run_stages
from isopair.readers.run import Run
from isopair.sheet.injection import Injection
from isopair.storage.files import write_text
from isopair.storage.tables import PROVENANCE
from lcms.recording import record

TIMES = np.arange(0, 420, 0.8)
MASSES = 120.05 + 4.003 * np.arange(120)
USUAL = np.random.default_rng(0).uniform(30, 260, len(MASSES))
OWN = np.random.default_rng(1).normal(size=len(MASSES))


def apexes(old, new, shift, scatter):
    """A row for each run: `old` on the first column, then `new` on the second."""
    later = USUAL + shift * (0.7 + USUAL / 500) + scatter * OWN
    times = np.array([USUAL] * old + [later] * new)
    return times + np.random.default_rng(2).normal(0, 0.2, times.shape)


def scans_of(times):
    heights = 1e5 * (1 + np.arange(len(MASSES)) % 5)
    return [record(np.c_[MASSES, rt, heights], TIMES, seed=k) for k, rt in enumerate(times)]


def align(folder, times, **config):
    injections = [Injection(f"S{k}", f"S{k}.mzML") for k in range(len(times))]
    runs = [Run(scans) for scans in scans_of(times)]
    return run_stages(folder, injections, config, runs=runs, until="align")


def aligned(times, warps):
    rows = warps.sort("run").select("knots", "shifts").rows()
    return np.array([apply_warp(rt, *warp) for rt, warp in zip(times, rows, strict=True)])


@pytest.mark.parametrize(
    ("old", "new", "shift", "scatter"),
    [(4, 4, 30, 7), (9, 3, 30, 7), (3, 1, -15, 5), (4, 4, 90, 7), (6, 3, 100, 0.3)],
    ids=["half", "a quarter", "one of four", "beyond the search", "only far"],
)
def test_the_warp_is_found_and_max_shift_covers_the_batch(tmp_path, old, new, shift, scatter):
    times = apexes(old, new, shift, scatter)
    job = align(tmp_path, times)
    warps = job.read(tables.WARPS)
    assert not warps["borrowed"].any()
    placed = aligned(times, warps)
    between = placed[old:].mean(axis=0) - placed[:old].mean(axis=0)
    assert abs(between.mean()) < 0.3 * scatter + 0.3
    assert between.std() < 1.1 * scatter + 0.2
    limit = warps["max_shift_s"][0]
    assert (abs(placed - np.median(placed, axis=0)) <= limit).mean(axis=1).min() > 0.96
    assert limit < max(4.5 * scatter, 4)
    anchors = job.read(tables.TIME_ANCHORS)
    compound = np.rint((anchors["mz"].to_numpy() - MASSES[0]) / 4.003).astype(int)
    earliest, latest = placed.min(axis=0)[compound], placed.max(axis=0)[compound]
    rt = anchors["rt"].to_numpy()
    assert rt == pytest.approx(rt.clip(earliest, latest), abs=1)


@pytest.mark.parametrize("case", [(6, 6, 20, 0.3), (11, 1, 20, 7)], ids=["a shift", "one odd run"])
def test_without_such_a_batch_max_shift_stays_narrow(tmp_path, case):
    job = align(tmp_path, apexes(*case))
    width = job.read(tables.INSTRUMENT)["peak_width_s"][0]
    assert job.read(tables.WARPS)["max_shift_s"][0] == pytest.approx(0.6 * width)


def test_the_settings_still_bind(tmp_path):
    job = align(tmp_path, apexes(4, 4, 90, 7), align={"search_s": 20, "max_shift_s": 2})
    warps = job.read(tables.WARPS)
    assert warps["max_shift_s"][0] == 2
    assert warps["shifts"].explode().abs().max() <= 20


def test_a_later_batch_on_a_new_column_is_aligned_and_warned_of(study):
    times = apexes(3, 2, 80, 7)
    runs = scans_of(times)
    first = study(runs[:3])
    rerun(first.job, "frame")
    write_text(first.job.root / PROVENANCE, "{}")
    later = study(runs, reference={"study": str(first.job.root)})
    off = aligned(times, later.warps)[3:] - USUAL
    assert abs(off.mean()) < 2
    assert off.std() < 7.5
    warned = [STRAYING in (text or "") for text in later.samples["warnings"]]
    assert warned == [False] * 3 + [True] * 2
    assert later.areas.filter(later.areas["run"] < 3)["area"].equals(first.areas["area"])
