from isopair.storage.corrections import CORRECTED, CORRECTION, CORRECTION_RUNS, CORRECTION_SUMMARY
from isopair.storage.tables import CORRECTION_NOTES, FLAGS, PARSED


rule blanks:
    """Flag the features that the blanks hold too, and measure their scatter in the QCs."""
    input:
        due("blanks"),
        files(ASSAY.features, ASSAY.values, ASSAY.runs),
    output:
        flags=FLAGS.path,
    log:
        "logs/blanks.log",
    benchmark:
        "logs/benchmarks/blanks.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("blanks", "assay", "blanks", columns=("type", "batch")),
    script:
        "../../scripts/blanks.py"


rule correct:
    """Normalise, and correct drift and batch steps where left-out QCs gain by it."""
    input:
        due("correct"),
        files(ASSAY.features, ASSAY.values, ASSAY.runs, PARSED, FLAGS),
    output:
        areas=CORRECTED.path,
        notes=CORRECTION_NOTES.path,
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
        **stage(
            "correct", "assay", "correct", columns=("sample", "type", "batch", "order", "factors")
        ),
    script:
        "../../scripts/correct.py"
