from isopair.assays.lcms.annotate.tables import (
    GROUPED_FEATURES,
    GROUPING_NOTES,
    LINKS,
    MS2_NOTES,
    MS2_SPECTRA,
)
from isopair.assays.lcms.formulas.tables import (
    FORMULA_CANDIDATES,
    FORMULA_FEATURES,
    FORMULA_NOTES,
    PATTERNS,
)
from isopair.assays.lcms.annotate.true_masses import CALIBRANTS
from isopair.assays.lcms.tables import (
    CALIBRATION,
    CHANNELS,
    INSTRUMENT,
    MEASUREMENTS,
    PEAKS,
    SCORED_FEATURES,
)
from isopair.engine.messages import stopping_on_mistakes

# A mistake in this table should stop a run at its start, not near its end.
with stopping_on_mistakes():
    if settings.compounds.adducts:
        from isopair.assays.lcms.annotate.adducts import read_adducts

        read_adducts(plan.folder / settings.compounds.adducts)


rule compounds:
    """Group the ions of each compound."""
    input:
        due("compounds"),
        files(SCORED_FEATURES, PEAKS, CHANNELS, MEASUREMENTS),
    output:
        features=GROUPED_FEATURES.path,
        links=LINKS.path,
        notes=GROUPING_NOTES.path,
    log:
        "logs/compounds.log",
    benchmark:
        "logs/benchmarks/compounds.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.05),
    params:
        **stage("compounds", "compounds", columns=("sample",)),
    script:
        "../../../scripts/compounds.py"


rule fragments:
    """Give each feature an MS2 spectrum."""
    input:
        due("fragments"),
        files(*CALIBRATION, PEAKS, MEASUREMENTS, SCORED_FEATURES),
    output:
        spectra=MS2_SPECTRA.path,
        notes=MS2_NOTES.path,
    log:
        "logs/fragments.log",
    benchmark:
        "logs/benchmarks/fragments.tsv"
    conda:
        "../../../envs/isopair.yaml"
    # A core is left for `compounds`, which would otherwise wait for this job.
    threads: max(min(plan.threads, plan.cores - 1), 1)
    resources:
        **plan.resources(file_copies=2, whole_study=True),
    params:
        **stage("fragments", "fragments", "compounds", columns=("sample", "type")),
    script:
        "../../../scripts/fragments.py"


rule formulas:
    """Find the true mass scale, predict each compound's formula, and settle its ions by that."""
    input:
        due("formulas"),
        files(GROUPED_FEATURES, LINKS, MS2_SPECTRA, INSTRUMENT, PEAKS, CHANNELS, MEASUREMENTS),
    output:
        features=FORMULA_FEATURES.path,
        candidates=draft(FORMULA_CANDIDATES),
        patterns=PATTERNS.path,
        calibrants=CALIBRANTS.path,
        notes=FORMULA_NOTES.path,
    log:
        "logs/formulas.log",
    benchmark:
        "logs/benchmarks/formulas.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(fixed_mb=300, mb_per_run=0.05),
    params:
        **stage(
            "formulas",
            "compounds",
            "credential.spacing",
            "names.known",
            "names.tolerance_ppm",
            "names.tolerance_s",
            columns=("sample",),
        ),
    script:
        "../../../scripts/formulas.py"
