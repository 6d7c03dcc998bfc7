from isopair.engine.plan import ALL_COLUMNS
from isopair.storage.tables import PARSED

# A table has no peaks to review.
ASSAY, DECISIONS, ASSAY_RESULTS = plan.assay, [], []


rule read_table:
    """Read another tool's feature table, and find the sheet's samples in it."""
    input:
        due("read_table"),
    output:
        parsed=PARSED.path,
        features=ASSAY.features.path,
        measurements=ASSAY.measurements.path,
        spectra=ASSAY.spectra.path,
        runs=ASSAY.runs.path,
        measured=ASSAY.measured.path,
        notes=ASSAY.notes.path,
    log:
        "logs/read_table.log",
    benchmark:
        "logs/benchmarks/read_table.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(library=settings.table.file),
    params:
        **stage("read_table", "table", columns=ALL_COLUMNS),
    script:
        "../../scripts/read_table.py"
