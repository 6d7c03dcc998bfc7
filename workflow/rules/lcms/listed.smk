from isopair.assays.lcms.tables import CALIBRATION
from isopair.storage.compounds import LISTED, LISTED_NOTES


rule listed:
    """Find each listed compound's feature, good or not, and force an area where there is none."""
    input:
        due("listed"),
        files(*CALIBRATION, ASSAY.features),
    output:
        listed=LISTED.path,
        notes=LISTED_NOTES.path,
    log:
        "logs/listed.log",
    benchmark:
        "logs/benchmarks/listed.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=2, whole_study=True),
    params:
        **stage(
            "listed",
            "assay",
            "names.known",
            "names.tolerance_ppm",
            "names.tolerance_s",
            "quantify",
            columns=("sample",),
        ),
    script:
        "../../../scripts/listed.py"
