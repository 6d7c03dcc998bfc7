from isopair.settings.exports import NAME_SOURCES
from isopair.storage.corrections import CORRECTION_RUNS, CORRECTION_SUMMARY
from isopair.storage.tables import AREAS, EXPORT_NOTES, FEATURES, PARSED, SAMPLES, SPECTRA

SOURCES = {
    key: kind for key, kind in NAME_SOURCES.items() if key.partition(".")[0] in plan.assay_sections
}


rule exports:
    """Write the workbook, the files that other tools read, and the figures for a paper."""
    input:
        due("exports"),
        files(FEATURES, AREAS, SAMPLES, SPECTRA, PARSED, CORRECTION_RUNS, CORRECTION_SUMMARY),
        rules.write_compounds.output.compounds,
        STATS_RESULTS,
    output:
        workbook=draft("results/table.xlsx"),
        mztab=directory(draft("results/exports/mztab")),
        gnps=directory(draft("results/exports/gnps")),
        sirius=directory(draft("results/exports/sirius")),
        metaboanalyst=directory(draft("results/exports/metaboanalyst")),
        w4m=directory(draft("results/exports/w4m")),
        metabolights=directory(draft("results/exports/metabolights")),
        mzqc=directory(draft("results/exports/mzqc")),
        paper=directory(draft("results/paper")),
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
        **stage(
            "exports", "assay", "exports", "stats", "quality.threshold", *SOURCES, sources=SOURCES
        ),
    script:
        "../../scripts/exports.py"
