from isopair.engine.messages import stopping_on_mistakes
from isopair.storage.findings import (
    CORRECTED,
    CORRECTION,
    CORRECTION_RUNS,
    CORRECTION_SUMMARY,
    ORDINATION,
    PAIRWISE,
    PERMANOVA,
    STATS,
)
from isopair.storage.tables import (
    AREAS,
    CORRECTION_NOTES,
    FEATURES,
    FLAGS,
    PARSED,
    SAMPLES,
    STATS_NOTES,
)

# A mistyped column should stop a run at its start, not at its end.
if settings.stats.formula or settings.correct != type(settings.correct)():
    from isopair.analysis.preflight import check_settings

    with stopping_on_mistakes():
        check_settings(settings, plan.injections)


rule blanks:
    """Flag the features that the blanks hold too, and measure their scatter in the QCs."""
    input:
        files(ASSAY.features, ASSAY.values, ASSAY.runs),
    output:
        flags=FLAGS.path,
    log:
        "logs/blanks.log",
    benchmark:
        "logs/benchmarks/blanks.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("blanks", "assay", "blanks", columns=("type", "batch")),
    script:
        "../../scripts/blanks.py"


rule correct:
    """Normalise, and correct drift and batch steps where left-out QCs gain by it."""
    input:
        files(ASSAY.features, ASSAY.values, ASSAY.runs, PARSED, FLAGS),
    output:
        areas=CORRECTED.path,
        notes=CORRECTION_NOTES.path,
        features=CORRECTION.path,
        summary=CORRECTION_SUMMARY.path,
        runs=CORRECTION_RUNS.path,
    log:
        "logs/correct.log",
    benchmark:
        "logs/benchmarks/correct.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage(
            "correct", "assay", "correct", columns=("sample", "type", "batch", "order", "factors")
        ),
    script:
        "../../scripts/correct.py"


rule stats:
    """Test each feature against the sheet's factors, and ordinate the samples."""
    input:
        files(FEATURES, AREAS, SAMPLES, CORRECTION_SUMMARY),
    output:
        stats=STATS.path,
        pairwise=PAIRWISE.path,
        ordination=ORDINATION.path,
        permanova=PERMANOVA.path,
        notes=STATS_NOTES.path,
    log:
        "logs/stats.log",
    benchmark:
        "logs/benchmarks/stats.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("stats", "assay", "stats", "quality.threshold"),
    script:
        "../../scripts/stats.py"
