from isopair.engine.job import current_job
from isopair.report.content import Report
from isopair.report.methods import methods_text
from isopair.report.page import render
from isopair.report.stored import Drawn, save_pictures
from isopair.storage.files import write_text

with current_job() as job:
    report = Report(job, job.assay, job.params.settings, job.input.notes)
    drawn = Drawn.read(job.input.drawn)
    save_pictures([*drawn.pictures, *drawn.quality], job.output.figures, job.output.captions)
    write_text(job.output.report, render(report, drawn))
    write_text(job.output.methods, methods_text(report, drawn))
