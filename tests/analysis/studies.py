"""Studies as matrices of areas, taken through the library as the workflow takes them."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np
import polars as pl

from isopair.analysis.blanks import flag_features
from isopair.analysis.correct import fit_correction
from isopair.analysis.notes import Notes
from isopair.analysis.roles import find_roles
from isopair.analysis.sequence import Sequenced
from isopair.analysis.stats import Tables, analyse
from isopair.assays.registry import ASSAYS
from isopair.export.tables import area_blocks, samples_table
from isopair.settings.analysis import Blanks, Correct, Qc
from isopair.settings.stats import Stats
from isopair.sheet.injection import Injection
from isopair.simulate.lcms import sequence
from isopair.simulate.lcms.design import ORBITRAP
from isopair.storage.blocks import Measurements
from isopair.storage.corrections import CORRECTED, CORRECTION
from isopair.storage.tables import AREAS, FEATURES, MEASUREMENTS, RUNS, feature_ids


@dataclass
class Study:
    injections: list
    area: np.ndarray
    """A row for each feature."""
    detected: np.ndarray | None = None
    features: dict = field(default_factory=dict)
    status: dict = field(default_factory=dict)
    polarities: list | None = None
    assay: str = "lcms"
    qc: Qc = field(default_factory=Qc)
    ideal: np.ndarray | None = None
    effect: np.ndarray | None = None
    kind: np.ndarray | None = None

    def runs(self, kind):
        return np.flatnonzero([one.type == kind for one in self.injections])

    def edit(self, runs=None, **changes):
        for run in range(len(self.injections)) if runs is None else runs:
            self.injections[run] = replace(self.injections[run], **changes)
        return self


def draw(seed=0, features=400, dirty=0, **changes):
    """The simulator's sequence, amounts and drift, without its spectra."""
    design, rng = replace(ORBITRAP, **changes), np.random.default_rng(seed)
    kind = np.where(np.arange(features) < dirty, "contaminant", "metabolite")
    compounds = pl.DataFrame({"kind": kind})
    effect = sequence.draw_effects(design, compounds, rng)
    samples = sequence.draw_samples(design, rng)
    ideal = sequence.draw_amounts(design, samples, compounds.with_columns(effect_log2=effect), rng)
    ideal *= rng.lognormal(13, 1, features)
    area = ideal * sequence.draw_response(design, samples, features, rng)
    area *= rng.lognormal(0, 0.06, area.shape)
    sheet = samples.select("sample", "file", "type", "batch", "order", "group")
    injections = [
        Injection(name, file, type_, str(batch), order, {"group": group})
        for name, file, type_, batch, order, group in sheet.iter_rows()
    ]
    return Study(injections, area.T, ideal=ideal.T, effect=effect, kind=kind)


def plain(area, **factors):
    """Samples only, in one batch."""
    injections = [
        Injection(f"s{run}", f"s{run}.mzML", factors={k: v[run] for k, v in factors.items()})
        for run in range(area.shape[1])
    ]
    return Study(injections, area)


def run(study, correct=None, stats=None):
    with TemporaryDirectory() as scratch:
        return _run(study, Path(scratch), correct or Correct(), stats)


def _run(study, folder, correct, stats):
    size, width = study.area.shape
    detected = study.area > 0 if study.detected is None else study.detected
    feature, run = np.divmod(np.arange(size * width), width)
    cells = {"feature": feature, "run": run, "detected": detected.ravel()}
    cells |= dict.fromkeys(("area", "height", "rt"), study.area.ravel())
    MEASUREMENTS.write(pl.DataFrame(cells), folder / "measured")
    measurements = Measurements([folder / "measured"], size, width)
    status = [study.status.get(run, "ok") for run in range(width)]
    runs = RUNS.conform(pl.DataFrame({"run": range(width), "status": status}))
    columns = {"polarity": ["+"] * size, "mz": [1.0] * size, "quality": [1.0] * size}
    features = pl.DataFrame({"feature_id": feature_ids(size), **columns, **study.features})
    features = FEATURES.conform(features.with_columns(good=pl.col("quality") >= 0.5))
    times, assay, notes = [None] * width, ASSAYS[study.assay], Notes()
    sequenced = Sequenced.of(study.injections, runs, times)
    roles = runs.join(find_roles(measurements, features, sequenced, study.qc, notes), on="run")
    flags = flag_features(measurements, study.injections, roles, Blanks(), assay, times, notes)
    features = features.with_columns(flags)
    correction = fit_correction(
        measurements, features, study.injections, roles, times, correct, assay
    )
    corrected = CORRECTED.concat(correction.blocks())
    features = features.with_columns(correction.reliability(study.qc))
    result = SimpleNamespace(
        features=features,
        corrected=corrected.to_series().to_numpy().reshape(size, width),
        by_feature=CORRECTION.conform(correction.by_feature()),
        by_run=correction.by_run(),
        summary=correction.summary(),
        roles=roles["role"].to_list(),
        notes=notes.table().vstack(correction.notes.table()),
    )
    if stats:
        nothing = pl.Series([None] * width, dtype=pl.String)
        parsed = runs.select("run", problem=nothing, acquired=nothing, polarities=nothing)
        if study.polarities:
            parsed = parsed.with_columns(polarities=pl.Series(study.polarities))
        samples = samples_table(study.injections, parsed, runs)
        ids = features["feature_id"]
        result.areas = AREAS.concat(area_blocks(measurements, corrected.lazy(), ids, samples, ()))
        tables = Tables(features, samples, result.areas.lazy(), result.summary, assay, 0.5)
        findings = analyse(tables, stats)
        vars(result).update(vars(findings), notes=pl.concat([result.notes, findings.notes]))
    result.text = " ".join(result.notes["text"])
    result.warnings = " ".join(result.notes.filter("warning")["text"])
    return result


def analysed(study, correct=None, **settings):
    return run(study, correct, Stats(**{"permutations": 99, **settings}))
