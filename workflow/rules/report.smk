from pathlib import Path


rule panel:
    """Read the traces that the report shows, from a few injections that stand for all."""
    input:
        checkpoints=ASSAY.checkpoints,
        measurements=ASSAY.measurements,
        features=ASSAY.features,
        runs=ASSAY.runs,
        parsed=rules.roster.output.parsed,
    output:
        panel="work/panel/traces.parquet",
    log:
        "logs/panel.log",
    benchmark:
        "logs/benchmarks/panel.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(file_copies=6),
    params:
        **stage("panel", "assay", columns=ALL_COLUMNS, modules=[f"assays.{settings.assay}.traces"]),
    script:
        "../../scripts/panel.py"


ASSAY_SECTIONS = [name for name in plan.recorded if getattr(vars(settings)[name], "assays", ())]


rule figures:
    """Draw the assay's chapter of the report, and the quality of its peaks."""
    input:
        checkpoints=ASSAY.checkpoints,
        measurements=ASSAY.measurements,
        features=ASSAY.features,
        runs=ASSAY.runs,
        parsed=rules.roster.output.parsed,
        panel=rules.panel.output.panel,
    output:
        drawn="work/figures/figures.json",
    log:
        "logs/figures.log",
    benchmark:
        "logs/benchmarks/figures.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(file_copies=4),
    params:
        **stage(
            "figures",
            "assay",
            "method",
            "quality",
            *ASSAY_SECTIONS,
            columns=ALL_COLUMNS,
            modules=[f"assays.{settings.assay}.chapter"],
        ),
    script:
        "../../scripts/figures.py"


rule write_report:
    """Write the report and its figures. It waits for all other results, which would void it."""
    input:
        results=list(RESULTS),
        notes=NOTES,
        measured=ASSAY.measured,
        parsed=rules.roster.output.parsed,
        panel=rules.panel.output.panel,
        drawn=rules.figures.output.drawn,
    output:
        report=report("results/report.html", caption="../report/report.rst", category="Report"),
        figures=report(
            directory("results/figures"),
            patterns=["{name}.svg"],
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{name}"},
        ),
        captions=directory("work/captions"),
    log:
        "logs/write_report.log",
    benchmark:
        "logs/benchmarks/write_report.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("write_report", *plan.recorded),
        captions=lambda wildcards, output: Path(output.captions),
    script:
        "../../scripts/write_report.py"


RESULTS += [rules.write_report.output.report, rules.write_report.output.figures]
