from isopair.assays.ftms.tables import (
    ABUNDANCES,
    CALIBRANTS,
    CHUNK_PARTS,
    CONSENSUS,
    FEATURES,
    GATHERED,
    ISOTOPOLOGUES_TSV,
    LIST_NOTES,
    LOCKS,
    MEASURED,
    MEASUREMENTS,
    NOTES,
    RUNS,
    SCAN_PEAKS,
    STRAYS,
)
from isopair.storage.tables import PARSED, PARSED_CHUNK


rule ftms_characterise:
    """Characterise each injection's peaks across its scans."""
    input:
        due("ftms_characterise"),
        PARSED_CHUNK.path,
    output:
        **{name: table.path for name, table in CHUNK_PARTS.items()},
        peaks=SCAN_PEAKS.path,
        strays=STRAYS.path,
    log:
        "logs/ftms_characterise/{chunk}.log",
    benchmark:
        "logs/benchmarks/ftms_characterise/{chunk}.tsv"
    conda:
        "../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=5),
    params:
        **stage("ftms_characterise", "method", "infusion"),
    script:
        "../../scripts/ftms_characterise.py"


rule ftms_match:
    """Correct each injection's mass drift, and find the peaks of the study."""
    input:
        due("ftms_match"),
        files(PARSED, SCAN_PEAKS, *CHUNK_PARTS.values()),
    output:
        **{name: table.path for name, table in GATHERED.items()},
        locks=LOCKS.path,
        consensus=CONSENSUS.path,
        runs=RUNS.path,
        measured=MEASURED.path,
        notes=NOTES.path,
    log:
        "logs/ftms_match.log",
    benchmark:
        "logs/benchmarks/ftms_match.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=2),
    params:
        **stage(
            "ftms_match",
            "method",
            "correspondence",
            "infusion",
            "parse",
            columns=("type", "batch", "order"),
        ),
    script:
        "../../scripts/ftms_match.py"


rule ftms_measure:
    """Measure every peak of the study in every injection."""
    input:
        due("ftms_measure"),
        files(CONSENSUS, LOCKS),
        CHUNK_PARTS["segments"].path,
        SCAN_PEAKS.path,
        STRAYS.path,
    output:
        measurements=MEASUREMENTS.path,
    log:
        "logs/ftms_measure/{chunk}.log",
    benchmark:
        "logs/benchmarks/ftms_measure/{chunk}.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("ftms_measure"),
    script:
        "../../scripts/ftms_measure.py"


rule ftms_judge:
    """Pair isotopes, score each peak, find the true mass scale, and check any formulas."""
    input:
        due("ftms_judge"),
        files(CONSENSUS, RUNS, MEASUREMENTS),
    output:
        features=FEATURES.path,
        abundances=ABUNDANCES.path,
        calibrants=CALIBRANTS.path,
        notes=LIST_NOTES.path,
        table=[draft(ISOTOPOLOGUES_TSV)] if settings.ftms.formulas else [],
    log:
        "logs/ftms_judge.log",
    benchmark:
        "logs/benchmarks/ftms_judge.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("ftms_judge", "method", "ftms", "quality", columns=("type",)),
    script:
        "../../scripts/ftms_judge.py"


include: "review.smk"


ASSAY_RESULTS = list(rules.ftms_judge.output.table)
