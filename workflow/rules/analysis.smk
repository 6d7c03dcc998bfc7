from isopair.storage.corrections import (
    BLANK_NOTES,
    CORRECTED,
    CORRECTION,
    CORRECTION_RUNS,
    CORRECTION_SUMMARY,
    QC_ROLES,
    RELIABILITY,
)
from isopair.storage.tables import CORRECTION_NOTES, FLAGS, PARSED


rule blanks:
    """Set diluted and conditioning QCs apart, flag what the blanks hold, and measure QC scatter."""
    input:
        due("blanks"),
        files(ASSAY.features, ASSAY.values, ASSAY.runs, PARSED),
    output:
        flags=FLAGS.path,
        roles=QC_ROLES.path,
        notes=BLANK_NOTES.path,
    log:
        "logs/blanks.log",
    benchmark:
        "logs/benchmarks/blanks.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("blanks", "assay", "blanks", "qc.recognise", columns=SEQUENCE_COLUMNS),
    script:
        "../../scripts/blanks.py"


rule correct:
    """Normalise, and correct drift and batch steps where left-out QCs gain by it."""
    input:
        due("correct"),
        files(ASSAY.features, ASSAY.values, ASSAY.runs, PARSED),
        files(FLAGS, QC_ROLES, BLANK_NOTES),
    output:
        areas=CORRECTED.path,
        notes=CORRECTION_NOTES.path,
        reliability=RELIABILITY.path,
        features=draft(CORRECTION),
        summary=draft(CORRECTION_SUMMARY),
        runs=draft(CORRECTION_RUNS),
    log:
        "logs/correct.log",
    benchmark:
        "logs/benchmarks/correct.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("correct", "assay", "correct", "qc", columns=SEQUENCE_COLUMNS),
    script:
        "../../scripts/correct.py"
