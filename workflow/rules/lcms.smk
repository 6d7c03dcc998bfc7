# Several rules can make these two, so they are named by path and not by rule.
PEAKS = "work/peaks/peaks.parquet"
JUDGED = "work/quality/features.parquet"


include: "lcms/masses.smk"
include: "lcms/features.smk"
include: "lcms/compounds.smk"
include: "lcms/reference.smk"


ASSAY = Assay(
    features=rules.names.output.features,
    measurements=expand(rules.quantify.output.measurements, chunk=plan.chunks),
    runs=rules.diagnose.output.runs,
    measured=rules.diagnose.output.measured,
    notes=rules.names.output.notes,
    checkpoints=[*FRAME.values(), *rules.credential.output, PEAKS],
    results=[rules.frame.output.frame, rules.names.output.candidates],
    spectra=[rules.fragments.output.spectra],
    area_columns=["rt_start", "rt_end"],
)
