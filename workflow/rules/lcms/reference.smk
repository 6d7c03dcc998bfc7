rule frame:
    """Keep what a later study needs to take this one as its reference."""
    input:
        instrument=rules.instrument.output.instrument,
        mass_anchors=MASS_ANCHORS,
        time_anchors=TIME_ANCHORS,
        drift=DRIFT,
        warps=WARPS,
        peaks=PEAKS,
        features=JUDGED,
        parsed=rules.roster.output.parsed,
    output:
        frame=directory("results/frame"),
    log:
        "logs/frame.log",
    benchmark:
        "logs/benchmarks/frame.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("frame"),
    script:
        "../../../scripts/frame.py"


if settings.reference.study:

    ruleorder: adopt > peaks
    ruleorder: adopt > quality

    rule adopt:
        """Take the features and their verdicts from the reference study."""
        output:
            peaks=PEAKS,
            features=JUDGED,
        log:
            "logs/adopt.log",
        benchmark:
            "logs/benchmarks/adopt.tsv"
        conda:
            "../../../envs/isopair.yaml"
        resources:
            **plan.resources(),
        params:
            **stage("adopt", "reference"),
        script:
            "../../../scripts/adopt.py"
