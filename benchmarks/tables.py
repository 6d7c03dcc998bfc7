"""How long a large table of another tool takes to read, with its samples in columns and in rows."""

import time

import numpy as np
import polars as pl

from benchmarks.output import cache, markdown, publish
from isopair.assays.table.read import import_table
from isopair.settings.table import ForeignTable
from isopair.sheet.injection import Injection

FEATURES, SAMPLES = 20_000, 1_000


def main() -> None:
    rng = np.random.default_rng(0)
    logs = rng.normal(12, 2, (FEATURES, 1)) + rng.normal(0, 0.5, (FEATURES, SAMPLES))
    areas = np.where(rng.random(logs.shape) < 0.05, np.nan, np.exp(logs).round(2))
    samples, features = [f"S{n}" for n in range(SAMPLES)], [f"c{n}" for n in range(FEATURES)]
    layouts = {
        "columns": (areas, samples, pl.Series("name", features), {}),
        "columns, as R writes them": (
            *(areas, samples, pl.Series("name", features)),
            {"quote_style": "non_numeric", "null_value": "NA"},
        ),
        "rows, with decimal commas": (
            *(areas.T, features, pl.Series("sample", samples)),
            {"separator": ";", "decimal_comma": True},
        ),
    }
    (path := cache() / "large_table.csv").parent.mkdir(parents=True, exist_ok=True)
    rows = []
    for name, (values, headings, labels, options) in layouts.items():
        table = pl.DataFrame(values, headings, orient="row", nan_to_null=True)
        table.insert_column(0, labels).write_csv(path, **options)
        started = time.process_time()
        found = import_table(path, None, [Injection(s, s) for s in samples], ForeignTable())
        seconds = time.process_time() - started
        np.testing.assert_array_equal(found.areas, areas)
        rows.append({"Samples in": name, "MB": path.stat().st_size / 1e6, "CPU seconds": seconds})
    path.unlink()
    publish("tables", f"{FEATURES:,} features in {SAMPLES:,} samples.", markdown(rows))


if __name__ == "__main__":
    main()
