import polars as pl

from isopair.analysis.stats import Tables, analyse
from isopair.engine.job import current_job
from isopair.export.wide import of_use
from isopair.storage.findings import CORRECTION_SUMMARY, ORDINATION, PAIRWISE, PERMANOVA, STATS
from isopair.storage.tables import AREAS, FEATURES, NOTES, SAMPLES

with current_job() as job:
    features, assay = FEATURES.read(job.input.features), job.settings.assay
    corrections = CORRECTION_SUMMARY.read(job.input.correction)
    tables = Tables(
        features,
        SAMPLES.read(job.input.samples),
        AREAS.scan(job.input.areas),
        in_table=of_use(features, assay).to_numpy(),
        eligible=of_use(features.with_columns(good=pl.lit(True)), assay).to_numpy(),
        threshold=job.params.threshold,
        detected_only=assay == "mrm",
        levelled=not corrections.filter(method="samples", applied=True).is_empty(),
    )
    findings = analyse(tables, job.settings.stats)
    STATS.write(findings.stats, job.output.stats)
    PAIRWISE.write(findings.pairwise, job.output.pairwise)
    ORDINATION.write(findings.ordination, job.output.ordination)
    PERMANOVA.write(findings.permanova, job.output.permanova)
    NOTES.write(findings.notes, job.output.notes)
