from dataclasses import replace

from isopair.analysis.decisions.tables import BOUNDS, CHROMATOGRAPHIC, LABELS, read_decisions
from isopair.engine.start import stopping_on_mistakes

# The tables that hold any decision. A mistake in one stops a run at its start.
with stopping_on_mistakes():
    DECISIONS = [table for table in (LABELS, BOUNDS) if read_decisions(plan.folder, table)]


rule remeasure:
    """Integrate a chunk's peaks again, between the bounds that were drawn in review."""
    input:
        checkpoints=ASSAY.checkpoints,
        features=ASSAY.features,
        measurements=ASSAY.measurements,
        parsed=rules.parse.output.parsed,
    output:
        remeasured="work/remeasure/{chunk}.parquet",
    log:
        "logs/remeasure/{chunk}.log",
    benchmark:
        "logs/benchmarks/remeasure/{chunk}.tsv"
    conda:
        "../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=5),
    params:
        **stage(
            "remeasure",
            "assay",
            "quantify",
            columns=("sample", "file"),
            modules=[f"assays.{settings.assay}.measure.remeasure"] if settings.assay in CHROMATOGRAPHIC else [],
            files=[BOUNDS],
        ),
    script:
        "../../scripts/remeasure.py"


rule review:
    """Apply the labels and bounds of the review, and name those that match nothing."""
    input:
        features=ASSAY.features,
        measurements=ASSAY.measurements,
        remeasured=expand(rules.remeasure.output, chunk=plan.chunks if BOUNDS in DECISIONS else []),
    output:
        features="work/review/features.parquet",
        measurements="work/review/measurements.parquet",
        notes="work/review/notes.parquet",
    log:
        "logs/review.log",
    benchmark:
        "logs/benchmarks/review.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("review", "assay", columns=("sample", "file"), files=DECISIONS),
    script:
        "../../scripts/review.py"


# A study without decisions pays for neither rule.
REVIEW_NOTES = [rules.review.output.notes] if DECISIONS else []
if DECISIONS:
    ASSAY = replace(
        ASSAY,
        features=rules.review.output.features,
        measurements=[rules.review.output.measurements],
    )
