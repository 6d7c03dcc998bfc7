rule blanks:
    """Flag the features that the blanks hold too, and measure their scatter in the QCs."""
    input:
        features=ASSAY.features,
        measurements=ASSAY.measurements,
        runs=ASSAY.runs,
    output:
        flags="work/blanks/flags.parquet",
    log:
        "logs/blanks.log",
    benchmark:
        "logs/benchmarks/blanks.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("blanks", "assay", "blanks", columns=("type", "batch")),
    script:
        "../../scripts/blanks.py"


include: "analysis.smk"


rule write_tables:
    """Write the tables that all assays share."""
    input:
        features=ASSAY.features,
        measurements=ASSAY.measurements,
        runs=ASSAY.runs,
        parsed=rules.roster.output.parsed,
        flags=rules.blanks.output.flags,
        corrected=rules.correct.output.areas,
        spectra=ASSAY.spectra,
    output:
        features="results/features.parquet",
        areas="results/areas.parquet",
        samples="results/samples.parquet",
        spectra="results/spectra.parquet",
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
        area_columns=ASSAY.area_columns,
    script:
        "../../scripts/write_tables.py"


RESULTS = [*rules.write_tables.output, *ANALYSES, *ASSAY.results]
NOTES = [ASSAY.notes, *REVIEW_NOTES, rules.correct.output.notes, rules.stats.output.notes]


include: "exports.smk"
include: "report.smk"


rule provenance:
    """Record what made the results. It is written last, and so marks them complete."""
    input:
        results=RESULTS,
        measured=ASSAY.measured,
        notes=NOTES,
        parsed=rules.roster.output.parsed,
        features=rules.write_tables.output.features,
        samples=rules.write_tables.output.samples,
    output:
        provenance="results/provenance.json",
    log:
        "logs/provenance.log",
    benchmark:
        "logs/benchmarks/provenance.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("provenance", *plan.recorded, columns=ALL_COLUMNS, files=DECISIONS),
    script:
        "../../scripts/provenance.py"
