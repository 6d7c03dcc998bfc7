from isopair.assays.lcms.tables import (
    DRIFT,
    MASSES,
    MEASUREMENTS,
    MERGED_SPECTRUM,
    PEAKS,
    SCORED_FEATURES,
    WARPS,
)


include: "lcms/survey.smk"
include: "lcms/detect.smk"
include: "lcms/annotate.smk"
include: "lcms/names.smk"
include: "lcms/reference.smk"


if settings.method == "published":

    include: "lcms/published.smk"

else:

    include: "lcms/calibrate.smk"
    include: "lcms/masses.smk"
    include: "lcms/measure.smk"


if "quality" in plan.stages:

    include: "lcms/score.smk"


include: "review.smk"


if settings.names.known:

    include: "lcms/listed.smk"


# Where the published method or a reference study replaces a rule, its name still asks for its table.
for replaced, table in {
    "isolock": DRIFT,
    "align": WARPS,
    "merge": MERGED_SPECTRUM,
    "credential": MASSES,
    "peaks": PEAKS,
    "quantify": MEASUREMENTS,
    "quality": SCORED_FEATURES,
}.items():
    if replaced not in plan.stages:

        rule:
            name:
                replaced
            input:
                files(table),


ASSAY_RESULTS = [
    rules.frame.output.frame,
    rules.formulas.output.candidates,
    rules.names.output.candidates,
    rules.names.output.suggested,
]
