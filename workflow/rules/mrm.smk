# The review comes between the two, so that ratios, curves and concentrations follow it.
include: "mrm/peaks.smk"
include: "review.smk"
include: "mrm/results.smk"


ASSAY_RESULTS = [
    *rules.mrm_workbooks.output,
    *(rules.mrm_pdf.output if settings.accept.pdf else []),
]
