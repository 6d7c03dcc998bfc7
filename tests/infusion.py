"""The tables of a direct-injection study that was run in this process, from scans in memory."""

from pathlib import Path
from tempfile import mkdtemp
from types import SimpleNamespace

import numpy as np

from isopair.assays.ftms import tables
from isopair.engine.inprocess import run_stages
from isopair.readers.run import PER_SCAN, Run, Scans
from isopair.sheet.injection import Injection
from isopair.simulate.ftms import Design, Simulation
from isopair.simulate.ftms.score import score

READ = {
    **tables.GATHERED,
    "peaks": tables.SCAN_PEAKS,
    "areas": tables.MEASUREMENTS,
    "features": tables.FEATURES,
    "runs": tables.RUNS,
    "notes": tables.NOTES,
}
SMALL = {"per_group": 1, "qcs": 1, "blanks": 0, "compounds": 60, "scans": 16, "noise_peaks": 150}


def small(seed=100, **changes):
    return Simulation(Design(**SMALL | changes), seed)


def run_study(runs, folder, types=None, published=False, **config):
    """`runs` are `Scans`, and `config` is any part of the settings."""
    kinds = enumerate(types or ["sample"] * len(runs))
    injections = [Injection(f"S{k}", f"S{k}.mzML", type=kind) for k, kind in kinds]
    config |= {"assay": "ftms", "method": "published" if published else "default"}
    job = run_stages(Path(mkdtemp(dir=folder)), injections, config, runs=[*map(Run, runs)])
    s = SimpleNamespace(**{name: job.read(table) for name, table in READ.items()})
    s.measurements = job.matrices(tables.MEASUREMENTS, len(s.features))
    s.usable = (s.runs["status"] == "ok").to_numpy()
    s.areas = s.areas.with_columns(s.features["feature_id"].gather(s.areas["feature"]))
    return s


def run_simulation(simulation, folder, **options):
    runs = [simulation.run(k).ms1 for k in range(simulation.design.runs)]
    s = run_study(runs, folder, simulation.samples["type"].to_list(), **options)
    s.areas = s.areas.with_columns(simulation.samples["sample"].gather(s.areas["run"]))
    s.score = score(s.features, s.areas, simulation)
    return s


def one_run(seed=100, **changes):
    return small(seed, **changes).run(0).ms1


def concatenate(first, second):
    """The scans of `second` after those of `first`."""
    both = {name: np.append(getattr(first, name), getattr(second, name)) for name in PER_SCAN}
    both["rt"][len(first) :] += first.rt[-1]
    offsets = np.append(first.offsets, first.offsets[-1] + second.offsets[1:])
    points = np.append(first.mz, second.mz), np.append(first.intensity, second.intensity)
    return Scans.build(offsets, *points, **both)
