from functools import partial
from importlib import import_module

from isopair.analysis.decisions.apply import with_manual_bounds
from isopair.charts.groups import placed
from isopair.engine.job import current_job
from isopair.export.tables import samples_table
from isopair.report.panel import PANEL, read_panel
from isopair.storage.tables import FEATURES, MEASUREMENTS, PARSED, RUNS

with current_job() as job:
    samples = placed(
        samples_table(job.injections, PARSED.read(job.input.parsed), RUNS.read(job.input.runs))
    )
    read_traces = import_module(f"isopair.assays.{job.settings.assay}.traces").read_traces
    automatic = partial(read_traces, job.study, threads=job.threads)
    read = with_manual_bounds(automatic, MEASUREMENTS.scan(list(job.input.measurements)))
    PANEL.write(read_panel(read, FEATURES.read(job.input.features), samples), job.output.panel)
