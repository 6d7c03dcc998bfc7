from isopair.assays.mrm.tables import (
    CURVES,
    LIST_NOTES,
    MISSING,
    NOTES,
    QUANTITIES,
    RUNS,
    SHIFTS,
    TRANSITIONS,
)


rule mrm_calibrate:
    """Add ratios and concentrations, and say what needs attention."""
    input:
        due("mrm_calibrate"),
        files(TRANSITIONS, LIST_NOTES, MISSING, ASSAY.features, ASSAY.measurements),
    output:
        measurements=QUANTITIES.path,
        curves=CURVES.path,
        runs=RUNS.path,
        notes=NOTES.path,
    log:
        "logs/mrm_calibrate.log",
    benchmark:
        "logs/benchmarks/mrm_calibrate.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.5),
    params:
        **stage(
            "mrm_calibrate",
            "assay",
            "calibration",
            "method",
            columns=("sample", "type", "factors"),
        ),
    script:
        "../../../scripts/mrm_calibrate.py"


rule mrm_workbooks:
    """List every peak, curve and transition, and write the template for a review."""
    input:
        due("mrm_workbooks"),
        files(TRANSITIONS, MISSING, QUANTITIES, CURVES, ASSAY.features),
    output:
        peaks=draft("results/mrm/peaks.xlsx"),
        template=draft("results/mrm/review_template.xlsx"),
    log:
        "logs/mrm_workbooks.log",
    benchmark:
        "logs/benchmarks/mrm_workbooks.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.5),
    params:
        **stage("mrm_workbooks", "assay", columns=("sample", "file", "type")),
    script:
        "../../../scripts/mrm_workbooks.py"


rule mrm_pdf:
    """Draw every chromatogram with its bounds and verdict, and each run's shifts."""
    input:
        due("mrm_pdf"),
        files(*ASSAY.trace_inputs, SHIFTS, ASSAY.features, ASSAY.measurements),
    output:
        chromatograms=draft("results/mrm/chromatograms.pdf"),
        shifts=draft("results/mrm/shifts.pdf"),
    log:
        "logs/mrm_pdf.log",
    benchmark:
        "logs/benchmarks/mrm_pdf.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.5, whole_study=True),
    params:
        **stage("mrm_pdf", "assay", columns=("sample", "file", "type")),
    script:
        "../../../scripts/mrm_pdf.py"


rule mrm_default_models:
    """Fit the supplied forests again, to simulated batches. It runs only when asked for."""
    input:
        due("mrm_default_models"),
    output:
        pick="work/mrm/models/mrm_pick.json",
        accept="work/mrm/models/mrm_accept.json",
    log:
        "logs/mrm_default_models.log",
    benchmark:
        "logs/benchmarks/mrm_default_models.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("mrm_default_models", runs_stages=plan.stages),
    script:
        "../../../scripts/mrm_default_models.py"
