from pathlib import Path

from isopair.engine.start import stopping_on_mistakes

# A mistyped column should stop a run at its start, not at its end.
if settings.stats.formula or settings.correct != type(settings.correct)():
    from isopair.analysis.preflight import check_settings

    with stopping_on_mistakes():
        check_settings(settings, plan.injections)


rule correct:
    """Normalise, and correct drift and batch steps where left-out QCs gain by it."""
    input:
        features=ASSAY.features,
        measurements=ASSAY.measurements,
        runs=ASSAY.runs,
        parsed=rules.roster.output.parsed,
        flags=rules.blanks.output.flags,
    output:
        areas="work/correct/areas.parquet",
        notes="work/correct/notes.parquet",
        features="results/analysis/correction.parquet",
        summary="results/analysis/correction_summary.parquet",
        runs="results/analysis/correction_runs.parquet",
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
        features="results/features.parquet",
        areas="results/areas.parquet",
        samples="results/samples.parquet",
        correction=rules.correct.output.summary,
    output:
        stats="results/stats.parquet",
        pairwise="results/analysis/pairwise.parquet",
        ordination="results/analysis/ordination.parquet",
        permanova="results/analysis/permanova.parquet",
        notes="work/stats/notes.parquet",
    log:
        "logs/stats.log",
    benchmark:
        "logs/benchmarks/stats.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("stats", "assay", "stats"),
        threshold=settings.quality.threshold,
    script:
        "../../scripts/stats.py"


ANALYSES = [
    path
    for path in (*rules.correct.output, *rules.stats.output)
    if Path(path).is_relative_to(plan.folder / "results")
]
