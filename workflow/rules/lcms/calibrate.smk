from isopair.assays.lcms.tables import (
    CHANNELS,
    DRIFT,
    INSTRUMENT,
    ION_TRACES,
    LANDMARKS,
    MASS_ANCHORS,
    TIME_ANCHORS,
    WARPS,
)
from isopair.storage.tables import PARSED


rule isolock:
    """Measure each injection's mass drift."""
    input:
        due("isolock"),
        files(PARSED, INSTRUMENT, CHANNELS, ION_TRACES),
    output:
        drift=DRIFT.path,
        anchors=MASS_ANCHORS.path,
    log:
        "logs/isolock.log",
    benchmark:
        "logs/benchmarks/isolock.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("isolock", "isolock", "reference"),
    script:
        "../../../scripts/isolock.py"


rule align:
    """Warp each injection's times onto the study's median."""
    input:
        due("align"),
        files(PARSED, INSTRUMENT, CHANNELS, DRIFT, LANDMARKS),
    output:
        warps=WARPS.path,
        anchors=TIME_ANCHORS.path,
    log:
        "logs/align.log",
    benchmark:
        "logs/benchmarks/align.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("align", "align", "reference"),
    script:
        "../../../scripts/align.py"
