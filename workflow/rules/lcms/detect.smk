from isopair.assays.lcms.tables import ADAP_APEXES, APEXES, CALIBRATION, CONSENSUS, MASSES, PEAKS
from isopair.storage.tables import PARSED_CHUNK


rule pool:
    """Add up a chunk's aligned traces at each mass, and list each injection's own peaks."""
    input:
        due("pool"),
        files(*CALIBRATION, MASSES),
        PARSED_CHUNK.path,
    output:
        consensus=CONSENSUS.path,
        apexes=APEXES.path,
    log:
        "logs/pool/{chunk}.log",
    benchmark:
        "logs/benchmarks/pool/{chunk}.tsv"
    # Otherwise `diagnose` takes a core first, and one chunk ends after the others.
    priority: 1
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=4),
    params:
        **stage("pool"),
    script:
        "../../../scripts/pool.py"


rule adap:
    """List each injection's own peaks as ADAP finds them."""
    input:
        due("adap"),
        files(*CALIBRATION, MASSES),
        PARSED_CHUNK.path,
    output:
        apexes=ADAP_APEXES.path,
    log:
        "logs/adap/{chunk}.log",
    benchmark:
        "logs/benchmarks/adap/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=8),
    params:
        **stage("adap", "peaks"),
    script:
        "../../../scripts/adap.py"


if "peaks" in plan.stages:

    rule peaks:
        """Find the features once, on the pooled study."""
        input:
            due("peaks"),
            files(*CALIBRATION, MASSES, CONSENSUS),
            files(ADAP_APEXES if "adap" in plan.stages else APEXES),
        output:
            peaks=PEAKS.path,
        log:
            "logs/peaks.log",
        benchmark:
            "logs/benchmarks/peaks.tsv"
        conda:
            "../../../envs/isopair.yaml"
        threads: 2
        resources:
            **plan.resources(file_copies=5, mb_per_run=0.1),
        params:
            **stage("peaks", "peaks", "credential.mass_tolerance_ppm"),
        script:
            "../../../scripts/peaks.py"
