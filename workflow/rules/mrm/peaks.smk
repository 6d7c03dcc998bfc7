from isopair.assays.mrm.tables import (
    CANDIDATES,
    CONTESTS,
    FEATURES,
    LIST_NOTES,
    MEASURED,
    MISSING,
    MISSING_CHUNK,
    PLACES,
    PROTOTYPES,
    SCORED,
    SHIFTS,
    SHIFTS_CHUNK,
    TRANSITIONS,
    VERDICTS,
)
from isopair.storage.tables import PARSED, PARSED_CHUNK


rule mrm_transitions:
    """Read the transition list, check it against the data, and measure the peak width."""
    input:
        due("mrm_transitions"),
        files(PARSED),
    output:
        transitions=TRANSITIONS.path,
        notes=LIST_NOTES.path,
        measured=MEASURED.path,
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


rule mrm_candidates:
    """Find and score the candidate peaks of every target in a chunk's runs."""
    input:
        due("mrm_candidates"),
        files(PARSED, TRANSITIONS),
        PARSED_CHUNK.path,
    output:
        candidates=CANDIDATES.path,
        missing=MISSING_CHUNK.path,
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


rule mrm_align:
    """Measure and fit the shifts of a chunk's runs against the best run of all."""
    input:
        due("mrm_align"),
        files(PARSED, TRANSITIONS, CANDIDATES),
        PARSED_CHUNK.path,
    output:
        shifts=SHIFTS_CHUNK.path,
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
        due("mrm_prototype"),
        files(PARSED, TRANSITIONS, CANDIDATES, SHIFTS_CHUNK),
    output:
        shifts=SHIFTS.path,
        places=PLACES.path,
        prototypes=PROTOTYPES.path,
        contests=CONTESTS.path,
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
        due("mrm_quantify"),
        files(PARSED, TRANSITIONS, PLACES, PROTOTYPES),
        PARSED_CHUNK.path,
    output:
        scored=SCORED.path,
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


rule mrm_accept:
    """Decide which peaks are reported."""
    input:
        due("mrm_accept"),
        files(PARSED, TRANSITIONS, CONTESTS, SCORED, MISSING_CHUNK),
    output:
        verdicts=VERDICTS.path,
        features=FEATURES.path,
        missing=MISSING.path,
    log:
        "logs/mrm_accept.log",
    benchmark:
        "logs/benchmarks/mrm_accept.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.5),
    params:
        **stage("mrm_accept", "accept", "quality", "method"),
    script:
        "../../../scripts/mrm_accept.py"
