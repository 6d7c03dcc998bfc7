from importlib import import_module

from isopair.engine.job import current_job
from isopair.report.chapter import Source
from isopair.report.figures import draw
from isopair.report.groups import injection_table
from isopair.report.panel import PANEL
from isopair.study.tables import FEATURES, MEASUREMENTS, PARSED, RUNS

with current_job() as job:
    source = Source(
        job.study,
        job.settings,
        FEATURES.read(job.input.features),
        MEASUREMENTS.scan(list(job.input.measurements)),
        injection_table(job.injections, PARSED.read(job.input.parsed), RUNS.read(job.input.runs)),
    )
    chapter = import_module(f"isopair.report.assays.{job.settings.assay}").chapter(source)
    draw(chapter, source, PANEL.scan(job.input.panel)).write(job.output.drawn)
