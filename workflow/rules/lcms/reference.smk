from isopair.assays.lcms.tables import (
    DRIFT,
    INSTRUMENT,
    MASS_ANCHORS,
    PEAKS,
    REFERENCE_FOLDER,
    SCORED_FEATURES,
    TIME_ANCHORS,
    WARPS,
)
from isopair.storage.tables import PARSED


rule frame:
    """Keep what a later study needs to take this one as its reference."""
    input:
        due("frame"),
        files(PARSED, INSTRUMENT, MASS_ANCHORS, TIME_ANCHORS, DRIFT, WARPS, PEAKS, SCORED_FEATURES),
    output:
        frame=directory(draft(REFERENCE_FOLDER)),
    log:
        "logs/frame.log",
    benchmark:
        "logs/benchmarks/frame.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("frame", "instrument.precision_ppm", "instrument.floor", "reference"),
    script:
        "../../../scripts/frame.py"


if "adopt" in plan.stages:

    rule adopt:
        """Take the features and their verdicts from the reference study."""
        input:
            due("adopt"),
        output:
            peaks=PEAKS.path,
            features=SCORED_FEATURES.path,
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
