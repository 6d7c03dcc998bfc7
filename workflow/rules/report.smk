from pathlib import Path

from isopair.assays.lcms.formulas.tables import FORMULA_NOTES, PATTERNS
from isopair.report.tables import SHOWN_TRACES
from isopair.storage.compounds import LISTED_NOTES
from isopair.storage.corrections import CORRECTION, CORRECTION_RUNS, CORRECTION_SUMMARY
from isopair.storage.tables import (
    CORRECTION_NOTES,
    EXPORT_NOTES,
    PARSED,
    PROVENANCE,
    REVIEW_NOTES,
    STATS_NOTES,
)

# The drafts of everything under results/ but the report and the provenance, which wait for all of it.
RESULTS = [
    *rules.write_tables.output,
    *files(CORRECTION, CORRECTION_SUMMARY, CORRECTION_RUNS),
    *STATS_RESULTS,
    *rules.write_compounds.output,
    *ASSAY_RESULTS,
    *rules.exports.output,
]
ESTIMATES = [notes for name, notes in ASSAY.estimates.items() if name in plan.stages]
STUDY_NOTES = files(
    *ESTIMATES,
    ASSAY.notes,
    REVIEW_NOTES if DECISIONS else None,
    LISTED_NOTES if HAS_LIST else None,
    CORRECTION_NOTES,
    STATS_NOTES,
    EXPORT_NOTES,
)


rule panel:
    """Read the traces that the report shows, from a few injections that stand for all."""
    input:
        due("panel"),
        files(*ASSAY.trace_inputs, ASSAY.features, ASSAY.values, ASSAY.runs),
    output:
        panel=SHOWN_TRACES.path,
    log:
        "logs/panel.log",
    benchmark:
        "logs/benchmarks/panel.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(file_copies=6),
    params:
        **stage("panel", "assay", columns=ALL_COLUMNS, calls_assay=True),
    script:
        "../../scripts/panel.py"


rule figures:
    """Draw the assay's chapter of the report, and the quality of its peaks."""
    input:
        due("figures"),
        files(*ASSAY.trace_inputs, *ASSAY.chapter_inputs),
        rules.formulas.output.calibrants if "formulas" in plan.stages else [],
        files(ASSAY.features, ASSAY.values, ASSAY.runs, SHOWN_TRACES),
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
            *plan.assay_sections,
            columns=ALL_COLUMNS,
            calls_assay=True,
        ),
    script:
        "../../scripts/figures.py"


rule write_report:
    """Write the report and its figures. It waits for all other results."""
    input:
        due("write_report"),
        files(PARSED, ASSAY.measured, SHOWN_TRACES),
        files(PATTERNS, FORMULA_NOTES) if "formulas" in plan.stages else [],
        results=RESULTS,
        notes=STUDY_NOTES,
        drawn=rules.figures.output.drawn,
    output:
        report=report(
            draft("results/report.html"), caption="../report/report.rst", category="Report"
        ),
        figures=report(
            directory(draft("results/figures")),
            patterns=["{name}.svg"],
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{name}"},
        ),
        methods=draft("results/methods.txt"),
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


rule provenance:
    """Record what made the results, and move them all into results/."""
    input:
        due("provenance"),
        files(PARSED, ASSAY.measured),
        # `open_study` and the review read these, so they are kept with the results.
        files(*ASSAY.trace_inputs, ASSAY.measurements),
        rules.write_report.output.report,
        rules.write_report.output.figures,
        rules.write_report.output.methods,
        results=RESULTS,
        notes=STUDY_NOTES,
        estimates=files(*ESTIMATES),
    output:
        provenance=draft(PROVENANCE),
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
        run=plan.run,
    script:
        "../../scripts/provenance.py"
