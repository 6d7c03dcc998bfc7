from isopair.storage.findings import CORRECTED
from isopair.storage.tables import AREAS, EXPORT_NOTES, FEATURES, FLAGS, PARSED, SAMPLES, SPECTRA


rule write_tables:
    """Write the tables that all assays share."""
    input:
        files(ASSAY.features, ASSAY.values, ASSAY.runs, ASSAY.spectra),
        files(PARSED, FLAGS, CORRECTED),
    output:
        features=FEATURES.path,
        areas=AREAS.path,
        samples=SAMPLES.path,
        spectra=SPECTRA.path,
        table="results/table.tsv",
        table_corrected="results/table_corrected.tsv",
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
        files(FEATURES, AREAS, SAMPLES, SPECTRA),
    output:
        workbook="results/table.xlsx",
        mztab=directory("results/exports/mztab"),
        gnps=directory("results/exports/gnps"),
        sirius=directory("results/exports/sirius"),
        metaboanalyst=directory("results/exports/metaboanalyst"),
        w4m=directory("results/exports/w4m"),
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
