from isopair.engine.job import current_job
from isopair.charts.chapter import Source
from isopair.charts.groups import placed
from isopair.export.tables import samples_table
from isopair.report.figures import draw
from isopair.report.tables import SHOWN_TRACES
from isopair.storage.tables import PARSED

with current_job() as job:
    source = Source(
        job,
        job.settings,
        job.read(job.assay.features),
        job.scan(job.assay.values),
        placed(samples_table(job.injections, job.read(PARSED), job.read(job.assay.runs))),
    )
    chapter = job.assay.chapter_writer()(source)
    draw(chapter, source, job.scan(SHOWN_TRACES)).write(job.output.drawn)
