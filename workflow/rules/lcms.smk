include: "lcms/masses.smk"
include: "lcms/features.smk"
include: "lcms/compounds.smk"


ASSAY = Assay(
    features=rules.names.output.features,
    measurements=expand(rules.quantify.output.measurements, chunk=plan.chunks),
    runs=rules.diagnose.output.runs,
    measured=rules.diagnose.output.measured,
    notes=rules.names.output.notes,
    checkpoints=[*FRAME.values(), *rules.credential.output, *rules.peaks.output],
    results=[rules.names.output.candidates],
    spectra=[rules.fragments.output.spectra],
    area_columns=["rt_start", "rt_end"],
)
