from isopair.storage.compounds import COMPOUNDS, COMPOUNDS_TSV, LISTED
from isopair.storage.corrections import CORRECTION_RUNS
from isopair.storage.findings import COMPOUND_STATS
from isopair.storage.tables import AREAS, FEATURES, SAMPLES

# An LC-MS study with a list has the rule `listed`.
HAS_LIST = "listed" in plan.declared


rule write_compounds:
    """Write a row for each compound: what it is, how well it was measured, and its tests."""
    input:
        due("write_compounds"),
        files(FEATURES, AREAS, SAMPLES, COMPOUND_STATS),
        files(LISTED, CORRECTION_RUNS) if HAS_LIST else [],
    output:
        compounds=draft(COMPOUNDS),
        table=draft(COMPOUNDS_TSV),
    log:
        "logs/write_compounds.log",
    benchmark:
        "logs/benchmarks/write_compounds.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.05),
    params:
        **stage("write_compounds", "assay"),
    script:
        "../../scripts/write_compounds.py"
