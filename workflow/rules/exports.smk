rule exports:
    """Write the workbook, and the files that other tools read."""
    input:
        features=rules.write_tables.output.features,
        areas=rules.write_tables.output.areas,
        samples=rules.write_tables.output.samples,
        spectra=rules.write_tables.output.spectra,
    output:
        workbook="results/table.xlsx",
        mztab=directory("results/exports/mztab"),
        gnps=directory("results/exports/gnps"),
        sirius=directory("results/exports/sirius"),
        metaboanalyst=directory("results/exports/metaboanalyst"),
        w4m=directory("results/exports/w4m"),
        notes="work/exports/notes.parquet",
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


RESULTS += rules.exports.output
NOTES.append(rules.exports.output.notes)
