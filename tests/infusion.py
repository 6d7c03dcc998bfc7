"""The direct-injection stages in one process, as the scripts chain them."""

from types import SimpleNamespace

import numpy as np
import polars as pl

from isopair.assays.ftms import diagnose
from isopair.assays.ftms.characterise.characterise import OUTPUTS, characterise
from isopair.assays.ftms.match.lock import lock_masses
from isopair.assays.ftms.match.match import match_peaks
from isopair.assays.ftms.measure.measure import measure_runs
from isopair.assays.ftms.score.judge import judge_features
from isopair.readers.run import PER_SCAN, Scans
from isopair.settings.ftms import Infusion
from isopair.simulate.ftms import Design, Simulation
from isopair.simulate.ftms.score import score
from isopair.storage.blocks import Measurements
from isopair.storage.tables import MEASUREMENTS

SMALL = {"per_group": 1, "qcs": 1, "blanks": 0, "compounds": 60, "scans": 16, "noise_peaks": 150}


def small(seed=100, **changes):
    return Simulation(Design(**SMALL | changes), seed)


def run_study(runs, folder, blanks=(), published=False, **settings):
    """`runs` are `Scans`."""
    parts = [
        characterise(scans, Infusion(**settings), published=published, run=run)
        for run, scans in enumerate(runs)
    ]
    s = SimpleNamespace(**{name: pl.concat(part[name] for part in parts) for name in OUTPUTS})
    order, peaks = list(range(len(parts))), s.peaks.lazy()
    parsed = pl.DataFrame({"run": order}, {"run": pl.UInt32})
    parsed = parsed.with_columns(problem=None, polarity_assumed=False)
    s.locks = lock_masses(peaks, s.segments, blanks, order, 30.0)
    s.consensus = match_peaks(peaks, s.segments, s.locks, None)
    s.runs = diagnose.describe_runs(
        s.segments, s.scans.lazy(), peaks, s.locks, parsed, list(blanks)
    )
    s.measured = diagnose.measured_settings(s.segments, s.consensus)
    s.notes = diagnose.study_notes(s.segments, s.consensus, parsed, normalised=True)
    s.areas = measure_runs(s.consensus, s.peaks, s.strays.lazy(), s.segments, s.locks)
    MEASUREMENTS.write(s.areas, folder / "measurements.parquet")
    s.measurements = Measurements([folder / "measurements.parquet"], len(s.consensus), len(parts))
    s.sound = (s.runs["status"] == "ok").to_numpy()
    s.features = judge_features(
        s.consensus, s.measurements, s.sound, spacing="13C", threshold=0.5, published=published
    )
    s.areas = s.areas.with_columns(s.features["feature_id"].gather(s.areas["feature"]))
    return s


def run_simulation(simulation, folder, change=lambda scans: scans, **options):
    runs = (change(simulation.run(k).ms1) for k in range(simulation.design.runs))
    blanks = np.flatnonzero(simulation.samples["type"] == "blank").tolist()
    s = run_study(runs, folder, blanks, **options)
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
