from isopair.storage.findings import CORRECTED
from isopair.storage.tables import AREAS, EXPORT_NOTES, FEATURES, FLAGS, PARSED, SAMPLES, SPECTRA


rule write_tables:
    """Write the tables that all assays share."""
    input:
        due("write_tables"),
        files(ASSAY.features, ASSAY.values, ASSAY.runs, ASSAY.spectra),
        files(PARSED, FLAGS, CORRECTED),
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


rule exports:
    """Write the workbook, and the files that other tools read."""
    input:
        due("exports"),
        files(FEATURES, AREAS, SAMPLES, SPECTRA),
    output:
        workbook=draft("results/table.xlsx"),
        mztab=directory(draft("results/exports/mztab")),
        gnps=directory(draft("results/exports/gnps")),
        sirius=directory(draft("results/exports/sirius")),
        metaboanalyst=directory(draft("results/exports/metaboanalyst")),
        w4m=directory(draft("results/exports/w4m")),
        notes=EXPORT_NOTES.path,
    log:
        "logs/exports.log",
    benchmark:
        "logs/benchmarks/exports.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.05),
    params:
        **stage("exports", "assay", "exports"),
    script:
        "../../scripts/exports.py"
