from importlib import import_module

from isopair.charts.chapter import Source
from isopair.charts.groups import placed
from isopair.engine.job import current_job
from isopair.export.tables import samples_table
from isopair.report.figures import draw
from isopair.report.panel import PANEL
from isopair.storage.tables import FEATURES, MEASUREMENTS, PARSED, RUNS

with current_job() as job:
    source = Source(
        job.study,
        job.settings,
        FEATURES.read(job.input.features),
        MEASUREMENTS.scan(list(job.input.measurements)),
        placed(
            samples_table(job.injections, PARSED.read(job.input.parsed), RUNS.read(job.input.runs))
        ),
    )
    chapter = import_module(
        f"isopair.assays.{job.settings.assay}.chapter"
        + ".chapter" * (job.settings.assay in ("gcms", "ftms"))
    ).chapter(source)
    draw(chapter, source, PANEL.scan(job.input.panel)).write(job.output.drawn)
