from isopair.assays.lcms.annotate.tables import (
    ALL_NOTES,
    CANDIDATES,
    GROUPED_FEATURES,
    GROUPING_NOTES,
    MS2_NOTES,
    MS2_SPECTRA,
    NAMED_FEATURES,
)
from isopair.assays.lcms.tables import (
    CALIBRATION,
    CHANNELS,
    DIAGNOSIS_NOTES,
    INSTRUMENT,
    MEASUREMENTS,
    PEAKS,
    SCORED_FEATURES,
)
from isopair.engine.messages import stopping_on_mistakes

# A mistake in one of these tables should stop a run at its start, not near its end.
with stopping_on_mistakes():
    if settings.compounds.adducts:
        from isopair.assays.lcms.annotate.adducts import read_adducts

        read_adducts(plan.folder / settings.compounds.adducts)
    if settings.names.known:
        from isopair.assays.lcms.annotate.targets import read_targets

        read_targets(plan.folder / settings.names.known)


rule compounds:
    """Group the ions of each compound."""
    input:
        due("compounds"),
        files(SCORED_FEATURES, PEAKS, CHANNELS, MEASUREMENTS),
    output:
        features=GROUPED_FEATURES.path,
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


rule names:
    """Name features from the user's list and library."""
    input:
        due("names"),
        files(GROUPED_FEATURES, MS2_SPECTRA, INSTRUMENT),
        files(DIAGNOSIS_NOTES, GROUPING_NOTES, MS2_NOTES),
    output:
        features=NAMED_FEATURES.path,
        notes=ALL_NOTES.path,
        candidates=draft(CANDIDATES),
    log:
        "logs/names.log",
    benchmark:
        "logs/benchmarks/names.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(library=settings.names.library),
    params:
        **stage("names", "names"),
    script:
        "../../../scripts/names.py"
