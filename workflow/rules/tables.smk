from isopair.storage.corrections import CORRECTED, RELIABILITY
from isopair.storage.tables import AREAS, FEATURES, FLAGS, PARSED, SAMPLES, SPECTRA


rule write_tables:
    """Write the tables that all assays share."""
    input:
        due("write_tables"),
        files(ASSAY.features, ASSAY.values, ASSAY.runs, ASSAY.spectra),
        files(PARSED, FLAGS, CORRECTED, RELIABILITY),
    output:
        features=draft(FEATURES),
        areas=draft(AREAS),
        samples=draft(SAMPLES),
        spectra=draft(SPECTRA),
        table=draft("results/table.tsv"),
        table_corrected=draft("results/table_corrected.tsv"),
    log:
        "logs/write_tables.log",
    benchmark:
        "logs/benchmarks/write_tables.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("write_tables", "assay", columns=ALL_COLUMNS),
    script:
        "../../scripts/write_tables.py"
