from isopair.engine.job import current_job
from isopair.report.page import render
from isopair.report.panel import PANEL
from isopair.report.results import Results, read_notes
from isopair.report.stored import Drawn, save_pictures
from isopair.storage.files import write_text
from isopair.storage.tables import MEASURED, PARSED

with current_job() as job:
    results = Results(
        job.study,
        job.params.settings,
        PARSED.read(job.input.parsed),
        MEASURED.read(job.input.measured),
        read_notes(job.input.notes),
        PANEL.read(job.input.panel),
    )
    drawn = Drawn.read(job.input.drawn)
    save_pictures([*drawn.pictures, *drawn.quality], job.output.figures, job.output.captions)
    write_text(job.output.report, render(results, drawn))
