"""The checkpoints of a study that starts from a table."""

from isopair.storage import tables

FEATURES = tables.FEATURES.at("work/table/features.parquet")
MEASUREMENTS = tables.MEASUREMENTS.at("work/table/measurements.parquet")
SPECTRA = tables.SPECTRA.at("work/table/spectra.parquet")
RUNS = tables.RUNS.at("work/table/runs.parquet")
MEASURED = tables.MEASURED.at("work/table/measured.parquet")
NOTES = tables.NOTES.at("work/table/notes.parquet")
