from isopair.assays.lcms.tables import CHANNELS, INSTRUMENT, MEASUREMENTS, PEAKS, SCORED_FEATURES


rule quality:
    """Score each feature, and mark isotopologues."""
    input:
        files(INSTRUMENT, CHANNELS, PEAKS, MEASUREMENTS),
    output:
        features=SCORED_FEATURES.path,
    log:
        "logs/quality.log",
    benchmark:
        "logs/benchmarks/quality.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage(
            "quality",
            "quality",
            "credential",
            "method",
            columns=("type", "batch") if settings.quality.model else ("type",),
        ),
    script:
        "../../../scripts/quality.py"
