from isopair.assays.lcms.tables import (
    CALIBRATION,
    CHANNELS,
    DIAGNOSIS_NOTES,
    INSTRUMENT,
    ION_TRACES,
    LANDMARKS,
    MASSES,
    MEASURED,
    REPAIRS,
    REPAIRS_CHUNK,
    RUNS,
    SURVEYS,
)
from isopair.storage.tables import PARSED, PARSED_CHUNK


rule survey:
    """Measure each injection's character, and list its ions and landmarks."""
    input:
        due("survey"),
        PARSED_CHUNK.path,
    output:
        surveys=SURVEYS.path,
        traces=ION_TRACES.path,
        landmarks=LANDMARKS.path,
        repairs=REPAIRS_CHUNK.path,
    log:
        "logs/survey/{chunk}.log",
    benchmark:
        "logs/benchmarks/survey/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=4),
    params:
        **stage(
            "survey",
            "instrument.precision_ppm",
            "instrument.floor",
            "isolock.search_ppm",
            "method",
            "reference",
        ),
    script:
        "../../../scripts/survey.py"


rule instrument:
    """Measure the instrument over the study, and set failed injections aside."""
    input:
        due("instrument"),
        files(PARSED, SURVEYS, REPAIRS_CHUNK),
    output:
        instrument=INSTRUMENT.path,
        lanes=CHANNELS.path,
        repairs=REPAIRS.path,
    log:
        "logs/instrument.log",
    benchmark:
        "logs/benchmarks/instrument.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("instrument", "instrument", "reference", columns=("type", "batch", "order")),
    script:
        "../../../scripts/instrument.py"


rule diagnose:
    """Say what was measured, and which injections need attention."""
    input:
        due("diagnose"),
        files(*CALIBRATION, LANDMARKS, MASSES),
    output:
        runs=RUNS.path,
        measured=MEASURED.path,
        notes=DIAGNOSIS_NOTES.path,
    log:
        "logs/diagnose.log",
    benchmark:
        "logs/benchmarks/diagnose.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("diagnose", "method", columns=("sample",)),
    script:
        "../../../scripts/diagnose.py"
