include: "mrm/peaks.smk"
include: "mrm/verdicts.smk"


ASSAY = Assay(
    features=ASSAY.features,
    measurements=[rules.mrm_calibrate.output.measurements],
    runs=rules.mrm_calibrate.output.runs,
    measured=rules.mrm_transitions.output.measured,
    notes=rules.mrm_calibrate.output.notes,
    checkpoints=[
        rules.mrm_transitions.output.transitions,
        *rules.mrm_prototype.output,
        *rules.mrm_accept.output,
        rules.mrm_calibrate.output.curves,
    ],
    results=[*rules.mrm_workbooks.output, *(rules.mrm_pdf.output if settings.accept.pdf else [])],
    area_columns=[
        *("reason", "confidence", "rt_start", "rt_end", "shift", "signal_to_noise"),
        *("qualifier_ratio", "ratio", "height_ratio", "concentration", "accuracy", "range"),
    ],
)
