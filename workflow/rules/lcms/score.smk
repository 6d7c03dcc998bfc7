from isopair.assays.lcms.score.tables import DECOY_MEASUREMENTS, DECOY_NOTES, FALSE_SHARE
from isopair.assays.lcms.tables import (
    CALIBRATION,
    CHANNELS,
    INSTRUMENT,
    MASSES,
    MEASUREMENTS,
    PEAKS,
    SCORED_FEATURES,
)
from isopair.storage.tables import PARSED

# A trained model may use the QC CV and the blank ratio, and so depends on all that they do.
FOR_MODEL = ("blanks", "qc.recognise") if settings.quality.model else ()
MODEL_COLUMNS = SEQUENCE_COLUMNS if FOR_MODEL else ("type",)


rule quality:
    """Score each feature, and mark isotopologues."""
    input:
        due("quality"),
        files(INSTRUMENT, CHANNELS, PEAKS, MEASUREMENTS),
        files(PARSED) if FOR_MODEL else [],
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
        **stage("quality", "quality", "credential", "method", *FOR_MODEL, columns=MODEL_COLUMNS),
    script:
        "../../../scripts/quality.py"


if "decoys" in plan.stages:

    rule decoys:
        """Estimate the share of the good features that are noise. Only the report waits for it."""
        input:
            due("decoys"),
            files(*CALIBRATION, MASSES, PEAKS, SCORED_FEATURES),
        output:
            measurements=DECOY_MEASUREMENTS.path,
            false_share=FALSE_SHARE.path,
            notes=DECOY_NOTES.path,
        log:
            "logs/decoys.log",
        benchmark:
            "logs/benchmarks/decoys.tsv"
        conda:
            "../../../envs/isopair.yaml"
        resources:
            **plan.resources(file_copies=4, mb_per_run=0.1),
        params:
            **stage("decoys", "peaks", "quantify", "quality", "credential", columns=("type",)),
        script:
            "../../../scripts/decoys.py"
