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


rule blanks:
    """Flag the features that the blanks hold too, and measure their scatter in the QCs."""
    input:
        due("blanks"),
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
        due("correct"),
        files(ASSAY.features, ASSAY.values, ASSAY.runs, PARSED, FLAGS),
    output:
        areas=CORRECTED.path,
        notes=CORRECTION_NOTES.path,
        features=draft(CORRECTION),
        summary=draft(CORRECTION_SUMMARY),
        runs=draft(CORRECTION_RUNS),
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
        due("stats"),
        files(FEATURES, AREAS, SAMPLES, CORRECTION_SUMMARY),
    output:
        stats=draft(STATS),
        pairwise=draft(PAIRWISE),
        ordination=draft(ORDINATION),
        permanova=draft(PERMANOVA),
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
        **stage("stats", "assay", "stats", "quality.threshold", sheet_warnings=plan.sheet_warnings),
    script:
        "../../scripts/stats.py"
