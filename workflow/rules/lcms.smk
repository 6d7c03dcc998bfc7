# Several rules can make these, so they are named by path and not by rule.
DRIFT = "work/isolock/drift.parquet"
MASS_ANCHORS = "work/isolock/anchors.parquet"
SPECTRUM = "work/merge/spectrum.parquet"
MASSES = "work/credential/masses.parquet"
FUNNEL = "work/credential/funnel.parquet"
WARPS = "work/align/warps.parquet"
TIME_ANCHORS = "work/align/anchors.parquet"
PEAKS = "work/peaks/peaks.parquet"
MEASURED = "work/quantify/{chunk}.parquet"
JUDGED = "work/quality/features.parquet"


include: "lcms/masses.smk"
include: "lcms/features.smk"
include: "lcms/compounds.smk"
include: "lcms/reference.smk"


if settings.method == "published":

    include: "lcms/published.smk"


ASSAY = Assay(
    features=rules.names.output.features,
    measurements=expand(MEASURED, chunk=plan.chunks),
    runs=rules.diagnose.output.runs,
    measured=rules.diagnose.output.measured,
    notes=rules.names.output.notes,
    checkpoints=[*FRAME.values(), MASSES, FUNNEL, PEAKS],
    results=[rules.frame.output.frame, rules.names.output.candidates],
    spectra=[rules.fragments.output.spectra],
    area_columns=["rt_start", "rt_end"],
)
