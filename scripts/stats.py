from isopair.engine.job import current_job
from isopair.analysis.stats import Tables, analyse
from isopair.assays.diagnostics import notes_table
from isopair.storage.corrections import CORRECTION_SUMMARY
from isopair.storage.findings import COMPOUND_STATS, ORDINATION, PAIRWISE, PERMANOVA, STATS
from isopair.storage.tables import AREAS, FEATURES, SAMPLES, STATS_NOTES

with current_job() as job:
    tables = Tables(
        features=job.read(FEATURES),
        samples=job.read(SAMPLES),
        areas=job.scan(AREAS),
        corrections=job.read(CORRECTION_SUMMARY),
        assay=job.assay,
        threshold=job.settings.quality.threshold,
    )
    findings = analyse(tables, job.settings.stats)
    job.write(STATS, findings.stats)
    job.write(COMPOUND_STATS, findings.compound_stats)
    job.write(PAIRWISE, findings.pairwise)
    job.write(ORDINATION, findings.ordination)
    job.write(PERMANOVA, findings.permanova)
    on_sheet = notes_table((True, text) for text in job.params.sheet_warnings)
    job.write(STATS_NOTES, STATS_NOTES.concat([on_sheet, findings.notes]))
