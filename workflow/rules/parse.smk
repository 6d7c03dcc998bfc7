from isopair.storage.tables import PARSED, PARSED_CHUNK


rule simulate:
    """Make the demo study, which the checkout's own sample sheet names."""
    input:
        due("simulate"),
    output:
        raw=directory("work/simulate/raw"),
    log:
        "logs/simulate.log",
    benchmark:
        "logs/benchmarks/simulate.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("simulate"),
    script:
        "../../scripts/simulate.py"


rule parse:
    """Read a chunk of raw files into a checkpoint each, but for those read before."""
    input:
        due("parse"),
        rules.simulate.output if plan.simulated else [],
    output:
        parsed=PARSED_CHUNK.path,
    log:
        "logs/parse/{chunk}.log",
    benchmark:
        "logs/benchmarks/parse/{chunk}.tsv"
    conda:
        "../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=3),
    params:
        **stage(
            "parse",
            "parse.polarity",
            "parse.start_s",
            "parse.end_s",
            raw=plan.raw_files,
            centroid=plan.assay.centroided,
        ),
    script:
        "../../scripts/parse.py"


rule roster:
    """List the study's files, and stop on those that cannot be used."""
    input:
        due("roster"),
        files(PARSED_CHUNK),
    output:
        parsed=PARSED.path,
    log:
        "logs/roster.log",
    benchmark:
        "logs/benchmarks/roster.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("roster", "assay", "parse"),
    script:
        "../../scripts/roster.py"
