from isopair.assays.lcms.tables import CALIBRATION, MEASUREMENTS, PEAKS
from isopair.storage.tables import PARSED_CHUNK


rule quantify:
    """Integrate every feature in each injection of a chunk."""
    input:
        due("quantify"),
        files(*CALIBRATION, PEAKS),
        PARSED_CHUNK.path,
    output:
        measurements=MEASUREMENTS.path,
    log:
        "logs/quantify/{chunk}.log",
    benchmark:
        "logs/benchmarks/quantify/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=4, kb_per_area=0.4),
    params:
        **stage("quantify", "quantify", "credential.spacing"),
    script:
        "../../../scripts/quantify.py"
