from isopair.assays.lcms.annotate.tables import (
    ALL_NOTES,
    CANDIDATES,
    GROUPING_NOTES,
    MS2_NOTES,
    MS2_SPECTRA,
    NAMED_FEATURES,
)
from isopair.assays.lcms.formulas.tables import FORMULA_CANDIDATES, FORMULA_FEATURES, FORMULA_NOTES
from isopair.assays.lcms.names.tables import COMPOUND_CANDIDATES
from isopair.assays.lcms.tables import DIAGNOSIS_NOTES, INSTRUMENT
from isopair.engine.messages import stopping_on_mistakes

# A mistake in the list should stop a run at its start, not near its end.
with stopping_on_mistakes():
    if settings.names.known:
        from isopair.assays.lcms.annotate.targets import read_targets

        read_targets(plan.folder / settings.names.known)


rule names:
    """Name features from the user's list and library, and give compounds candidate names."""
    input:
        due("names"),
        files(FORMULA_FEATURES, FORMULA_CANDIDATES, MS2_SPECTRA, INSTRUMENT),
        files(DIAGNOSIS_NOTES, GROUPING_NOTES, MS2_NOTES, FORMULA_NOTES),
    output:
        features=NAMED_FEATURES.path,
        notes=ALL_NOTES.path,
        candidates=draft(CANDIDATES),
        suggested=draft(COMPOUND_CANDIDATES),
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
