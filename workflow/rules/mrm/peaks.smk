rule mrm_transitions:
    """Read the transition list, and settle its units and the peak width against the data."""
    input:
        parsed=rules.roster.output.parsed,
    output:
        transitions="work/mrm/transitions.parquet",
        notes="work/mrm/list_notes.parquet",
        measured="work/mrm/measured.parquet",
    log:
        "logs/mrm_transitions.log",
    benchmark:
        "logs/benchmarks/mrm_transitions.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(whole_study=True),
    params:
        **stage("mrm_transitions", "mrm"),
    script:
        "../../../scripts/mrm_transitions.py"


# What it takes to load the signals of a chunk.
PANEL = {
    "transitions": rules.mrm_transitions.output.transitions,
    "parsed": rules.roster.output.parsed,
    "chunk": rules.parse.output.parsed,
}


rule mrm_candidates:
    """Find and score the candidate peaks of every target in a chunk's runs."""
    input:
        **PANEL,
    output:
        candidates="work/mrm/candidates/{chunk}.parquet",
        missing="work/mrm/missing/{chunk}.parquet",
    log:
        "logs/mrm_candidates/{chunk}.log",
    benchmark:
        "logs/benchmarks/mrm_candidates/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(file_copies=3),
    params:
        **stage("mrm_candidates", "mrm", "method"),
    script:
        "../../../scripts/mrm_candidates.py"


CANDIDATES = expand(rules.mrm_candidates.output.candidates, chunk=plan.chunks)


rule mrm_align:
    """Measure and fit the shifts of a chunk's runs against the best run of all."""
    input:
        **PANEL,
        candidates=CANDIDATES,
    output:
        shifts="work/mrm/align/{chunk}.parquet",
    log:
        "logs/mrm_align/{chunk}.log",
    benchmark:
        "logs/benchmarks/mrm_align/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(file_copies=3, mb_per_run=0.2),
    params:
        **stage("mrm_align", "method"),
    script:
        "../../../scripts/mrm_align.py"


rule mrm_prototype:
    """Place each target in each run, sum its traces, and pick the peak on the sum."""
    input:
        transitions=rules.mrm_transitions.output.transitions,
        parsed=rules.roster.output.parsed,
        candidates=CANDIDATES,
        shifts=expand(rules.mrm_align.output.shifts, chunk=plan.chunks),
    output:
        shifts="work/mrm/shifts.parquet",
        places="work/mrm/places.parquet",
        prototypes="work/mrm/prototypes.parquet",
    log:
        "logs/mrm_prototype.log",
    benchmark:
        "logs/benchmarks/mrm_prototype.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.5, whole_study=True),
    params:
        **stage("mrm_prototype", "mrm", "method"),
    script:
        "../../../scripts/mrm_prototype.py"


rule mrm_quantify:
    """Integrate and score every target in a chunk's runs, between its prototype's bounds."""
    input:
        **PANEL,
        places=rules.mrm_prototype.output.places,
        prototypes=rules.mrm_prototype.output.prototypes,
    output:
        scored="work/mrm/quantify/{chunk}.parquet",
    log:
        "logs/mrm_quantify/{chunk}.log",
    benchmark:
        "logs/benchmarks/mrm_quantify/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(file_copies=3),
    params:
        **stage("mrm_quantify", "mrm", "method"),
    script:
        "../../../scripts/mrm_quantify.py"
