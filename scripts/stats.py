import polars as pl

from isopair.engine.job import current_job
from isopair.analysis.stats import Tables, analyse
from isopair.export.wide import of_use
from isopair.storage.findings import CORRECTION_SUMMARY, ORDINATION, PAIRWISE, PERMANOVA, STATS
from isopair.storage.tables import AREAS, FEATURES, SAMPLES, STATS_NOTES

with current_job() as job:
    features, assay = job.read(FEATURES), job.assay
    corrections = job.read(CORRECTION_SUMMARY)
    tables = Tables(
        features,
        job.read(SAMPLES),
        job.scan(AREAS),
        in_table=of_use(features, assay).to_numpy(),
        eligible=of_use(features.with_columns(good=pl.lit(True)), assay).to_numpy(),
        threshold=job.settings.quality.threshold,
        detected_only=assay.targeted,
        levelled=not corrections.filter(method="samples", applied=True).is_empty(),
    )
    findings = analyse(tables, job.settings.stats)
    job.write(STATS, findings.stats)
    job.write(PAIRWISE, findings.pairwise)
    job.write(ORDINATION, findings.ordination)
    job.write(PERMANOVA, findings.permanova)
    job.write(STATS_NOTES, findings.notes)
