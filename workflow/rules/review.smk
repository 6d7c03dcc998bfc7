from isopair.analysis.decisions.tables import BOUNDS, LABELS, read_decisions
from isopair.engine.messages import stopping_on_mistakes
from isopair.storage.tables import (
    PARSED_CHUNK,
    REMEASURED,
    REVIEWED_FEATURES,
    REVIEWED_MEASUREMENTS,
    REVIEW_NOTES,
)

# The tables that hold any decision. A mistake in one stops a run at its start.
with stopping_on_mistakes():
    DECISIONS = [table for table in (LABELS, BOUNDS) if read_decisions(plan.folder, table)]

# What the later rules read. A study without decisions pays for neither rule below.
ASSAY = plan.assay.reviewed() if DECISIONS else plan.assay


rule remeasure:
    """Integrate a chunk's peaks again, between the bounds that were drawn in review."""
    input:
        due("remeasure"),
        files(*plan.assay.trace_inputs, plan.assay.features, plan.assay.measurements),
        PARSED_CHUNK.path,
    output:
        remeasured=REMEASURED.path,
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
            "method",
            "quantify",
            columns=("sample", "file"),
            files=[BOUNDS],
            calls_assay=True,
        ),
    script:
        "../../scripts/remeasure.py"


rule review:
    """Apply the labels and bounds of the review, and name those that match nothing."""
    input:
        due("review"),
        files(plan.assay.features, plan.assay.measurements),
        files(REMEASURED) if BOUNDS in DECISIONS else [],
    output:
        features=REVIEWED_FEATURES.path,
        measurements=REVIEWED_MEASUREMENTS.path,
        notes=REVIEW_NOTES.path,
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
