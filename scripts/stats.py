from isopair.engine.job import current_job
from isopair.analysis.sets.read import read_sets
from isopair.analysis.stats import Tables, analyse
from isopair.assays.diagnostics import notes_table
from isopair.storage.corrections import CORRECTION_RUNS, CORRECTION_SUMMARY
from isopair.storage.findings import (
    COMPOUND_STATS,
    ENRICHMENT,
    LOADINGS,
    ORDINATION,
    PAIRWISE,
    PERMANOVA,
    PLSDA,
    PLSDA_FEATURES,
    PLSDA_SCORES,
    STATS,
)
from isopair.storage.tables import AREAS, FEATURES, SAMPLES, STATS_NOTES

with current_job() as job:
    tables = Tables(
        features=job.read(FEATURES),
        samples=job.read(SAMPLES),
        areas=job.scan(AREAS),
        corrections=job.read(CORRECTION_SUMMARY),
        assay=job.assay,
        threshold=job.settings.quality.threshold,
        runs=job.read(CORRECTION_RUNS),
        gaps_unknown=not job.assay.reads_raw and job.settings.table.gaps == "unknown",
    )
    sets = job.file(job.settings.stats.sets)
    findings = analyse(tables, job.settings.stats, read_sets(sets) if sets else None)
    job.write(STATS, findings.stats)
    job.write(COMPOUND_STATS, findings.compound_stats)
    job.write(PAIRWISE, findings.pairwise)
    job.write(ORDINATION, findings.ordination)
    job.write(LOADINGS, findings.loadings)
    job.write(PERMANOVA, findings.permanova)
    job.write(PLSDA, findings.plsda)
    job.write(PLSDA_SCORES, findings.plsda_scores)
    job.write(PLSDA_FEATURES, findings.plsda_features)
    job.write(ENRICHMENT, findings.enrichment)
    on_sheet = notes_table((True, text) for text in job.params.sheet_warnings)
    job.write(STATS_NOTES, STATS_NOTES.concat([on_sheet, findings.notes]))
