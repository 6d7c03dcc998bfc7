from isopair.storage.tables import AREAS, EXPORT_NOTES, FEATURES, SAMPLES, SPECTRA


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
