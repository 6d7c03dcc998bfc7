include: "lcms/masses.smk"
include: "lcms/features.smk"


ASSAY = Assay(
    features=rules.quality.output.features,
    measurements=expand(rules.quantify.output.measurements, chunk=plan.chunks),
    runs=rules.diagnose.output.runs,
    measured=rules.diagnose.output.measured,
    notes=rules.diagnose.output.notes,
    checkpoints=[*FRAME.values(), *rules.credential.output, *rules.peaks.output],
    area_columns=["rt_start", "rt_end"],
)
