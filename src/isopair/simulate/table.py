"""A feature table as another tool would leave it: two groups in two batches that drift."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from isopair.sheet import write_sheet
from isopair.sheet.injection import Injection
from isopair.storage.files import AnyPath

# All of these are choices for a demo.
FEATURES = 200
BATCHES = 2
BATCH_SIZE = 21
QC_EVERY = 4
CHANGED = 20
FOLD = 2.0
# SDs of the log area: between features, between subjects, of a batch's step and slope, of noise.
LEVEL_SD = 1.5
SUBJECT_SD = 0.25
DRIFT_SD = 0.25
NOISE_SD = 0.04
SEED = 1


def demo(folder: AnyPath) -> dict[str, Any]:
    """Write `table.csv` and `samples.tsv`. The first `CHANGED` features are raised by `FOLD`."""
    rng = np.random.default_rng(SEED)
    levels = rng.normal(np.log(1e6), LEVEL_SD, FEATURES)
    table = {
        "mz": np.sort(rng.uniform(80, 900, FEATURES)).round(4),
        "rt (s)": rng.uniform(30, 600, FEATURES).round(1),
    }
    injections: list[Injection] = []
    for batch in range(1, BATCHES + 1):
        step, slope = rng.normal(0, DRIFT_SD, (2, FEATURES))
        for place in range(BATCH_SIZE):
            order, is_qc = len(injections) + 1, place % QC_EVERY == 0
            name = f"{'QC' if is_qc else 'S'}_{order:02d}"
            group = None if is_qc else ("control", "treated")[order % 2]
            logs = levels + step + slope * place / BATCH_SIZE + rng.normal(0, NOISE_SD, FEATURES)
            logs += rng.normal(0, SUBJECT_SD, FEATURES) * (not is_qc)
            logs[:CHANGED] += np.log(FOLD) * (group == "treated")
            table[name] = np.exp(logs).round()
            kind = "qc" if is_qc else "sample"
            injections.append(Injection(name, name, kind, str(batch), order, {"group": group}))
    pl.DataFrame(table).write_csv(path := Path(folder, "table.csv").absolute())
    write_sheet(injections, Path(folder, "samples.tsv"))
    return {"table": {"file": str(path)}}
