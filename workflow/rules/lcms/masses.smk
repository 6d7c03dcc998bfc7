from isopair.assays.lcms.tables import (
    CHANNELS,
    DRIFT,
    FUNNEL,
    INSTRUMENT,
    ION_TRACES,
    MASSES,
    MERGED_SPECTRUM,
)


rule merge:
    """Add the drift-corrected ions of all injections into one spectrum."""
    input:
        due("merge"),
        files(INSTRUMENT, CHANNELS, DRIFT, ION_TRACES),
    output:
        spectrum=MERGED_SPECTRUM.path,
    log:
        "logs/merge.log",
    benchmark:
        "logs/benchmarks/merge.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("merge"),
    script:
        "../../../scripts/merge.py"


rule credential:
    """Keep the masses that stand above the noise of the merged spectrum."""
    input:
        due("credential"),
        files(INSTRUMENT, DRIFT, MERGED_SPECTRUM),
    output:
        masses=MASSES.path,
        funnel=FUNNEL.path,
    log:
        "logs/credential.log",
    benchmark:
        "logs/benchmarks/credential.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("credential", "credential"),
    script:
        "../../../scripts/credential.py"
