rule mrm_accept:
    """Decide which peaks are reported."""
    input:
        transitions=rules.mrm_transitions.output.transitions,
        parsed=rules.roster.output.parsed,
        scored=expand(rules.mrm_quantify.output.scored, chunk=plan.chunks),
        missing=expand(rules.mrm_candidates.output.missing, chunk=plan.chunks),
    output:
        verdicts="work/mrm/verdicts.parquet",
        features="work/mrm/features.parquet",
        missing="work/mrm/missing.parquet",
    log:
        "logs/mrm_accept.log",
    benchmark:
        "logs/benchmarks/mrm_accept.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.5),
    params:
        **stage("mrm_accept", "accept", "quality"),
    script:
        "../../../scripts/mrm_accept.py"


# The review comes here, so that ratios, curves and concentrations follow it.
ASSAY = Assay(
    features=rules.mrm_accept.output.features,
    measurements=[rules.mrm_accept.output.verdicts],
    runs="",
    measured="",
    notes="",
    checkpoints=[rules.mrm_transitions.output.transitions, *rules.mrm_prototype.output],
)


include: "../review.smk"


rule mrm_calibrate:
    """Add ratios and concentrations, and say what needs attention."""
    input:
        transitions=rules.mrm_transitions.output.transitions,
        notes=rules.mrm_transitions.output.notes,
        verdicts=ASSAY.measurements[0],
        missing=rules.mrm_accept.output.missing,
    output:
        measurements="work/mrm/measurements.parquet",
        curves="work/mrm/curves.parquet",
        runs="work/mrm/runs.parquet",
        notes="work/mrm/notes.parquet",
    log:
        "logs/mrm_calibrate.log",
    benchmark:
        "logs/benchmarks/mrm_calibrate.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.5),
    params:
        **stage("mrm_calibrate", "calibration", columns=("sample", "type", "factors")),
    script:
        "../../../scripts/mrm_calibrate.py"


rule mrm_workbooks:
    """List every peak, curve and transition, and write the template for a review."""
    input:
        transitions=rules.mrm_transitions.output.transitions,
        features=ASSAY.features,
        missing=rules.mrm_accept.output.missing,
        measurements=rules.mrm_calibrate.output.measurements,
        curves=rules.mrm_calibrate.output.curves,
    output:
        peaks="results/mrm/peaks.xlsx",
        template="results/mrm/review_template.xlsx",
    log:
        "logs/mrm_workbooks.log",
    benchmark:
        "logs/benchmarks/mrm_workbooks.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.5),
    params:
        **stage("mrm_workbooks", columns=("sample", "file", "type")),
    script:
        "../../../scripts/mrm_workbooks.py"


rule mrm_pdf:
    """Draw every chromatogram with its bounds and verdict, and each run's shifts."""
    input:
        transitions=rules.mrm_transitions.output.transitions,
        parsed=rules.roster.output.parsed,
        features=ASSAY.features,
        verdicts=ASSAY.measurements[0],
        shifts=rules.mrm_prototype.output.shifts,
    output:
        chromatograms="results/mrm/chromatograms.pdf",
        shifts="results/mrm/shifts.pdf",
    log:
        "logs/mrm_pdf.log",
    benchmark:
        "logs/benchmarks/mrm_pdf.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.5, whole_study=True),
    params:
        **stage("mrm_pdf", columns=("sample", "file", "type")),
    script:
        "../../../scripts/mrm_pdf.py"


rule mrm_default_models:
    """Fit the supplied forests again, to simulated batches. It runs only when asked for."""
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
        **stage("mrm_default_models"),
    script:
        "../../../scripts/mrm_default_models.py"
