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


rule stats:
    """Test each feature against the sheet's factors, and ordinate the samples."""
    input:
        due("stats"),
        files(FEATURES, AREAS, SAMPLES, CORRECTION_SUMMARY, CORRECTION_RUNS),
    output:
        stats=draft(STATS),
        compound_stats=draft(COMPOUND_STATS),
        pairwise=draft(PAIRWISE),
        ordination=draft(ORDINATION),
        permanova=draft(PERMANOVA),
        loadings=draft(LOADINGS),
        plsda=draft(PLSDA),
        plsda_scores=draft(PLSDA_SCORES),
        plsda_features=draft(PLSDA_FEATURES),
        enrichment=draft(ENRICHMENT),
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
        **stage(
            "stats",
            "assay",
            "stats",
            "quality.threshold",
            *([] if plan.assay.reads_raw else ["table.gaps"]),
            sheet_warnings=plan.sheet_warnings,
        ),
    script:
        "../../scripts/stats.py"


STATS_RESULTS = [path for path in rules.stats.output if path != rules.stats.output.notes]
