from isopair.assays.gcms.tables import (
    ANALYTES,
    COMPONENTS,
    COMPONENTS_MSP,
    COVERAGE,
    FEATURES,
    INSTRUMENT,
    LADDER,
    MATCHES,
    MEASURED,
    MEASUREMENTS,
    MEMBERS,
    NOTES,
    RUNS,
    SPECTRA,
    WARPS,
)
from isopair.storage.tables import PARSED, PARSED_CHUNK


rule gcms_instrument:
    """Measure mass resolution, peak width and scan skew on the richest runs."""
    input:
        due("gcms_instrument"),
        files(PARSED),
    output:
        instrument=INSTRUMENT.path,
    log:
        "logs/gcms_instrument.log",
    benchmark:
        "logs/benchmarks/gcms_instrument.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(file_copies=12),
    params:
        **stage("gcms_instrument", "deconvolve"),
    script:
        "../../scripts/gcms_instrument.py"


rule gcms_deconvolve:
    """Find each ion's peaks in a chunk of runs, and resolve them into components."""
    input:
        due("gcms_deconvolve"),
        files(INSTRUMENT),
        PARSED_CHUNK.path,
    output:
        components=COMPONENTS.path,
        coverage=COVERAGE.path,
    log:
        "logs/gcms_deconvolve/{chunk}.log",
    benchmark:
        "logs/benchmarks/gcms_deconvolve/{chunk}.tsv"
    conda:
        "../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=8),
    params:
        **stage("gcms_deconvolve", "deconvolve", "method"),
    script:
        "../../scripts/gcms_deconvolve.py"


rule gcms_align:
    """Match components across runs, pool their spectra, and choose each one's ion."""
    input:
        due("gcms_align"),
        files(INSTRUMENT, COMPONENTS, COVERAGE),
    output:
        warps=WARPS.path,
        analytes=ANALYTES.path,
        members=MEMBERS.path,
    log:
        "logs/gcms_align.log",
    benchmark:
        "logs/benchmarks/gcms_align.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.5),
    params:
        **stage("gcms_align", "analytes", "method"),
    script:
        "../../scripts/gcms_align.py"


rule gcms_quantify:
    """Integrate every analyte in each run of a chunk."""
    input:
        due("gcms_quantify"),
        files(INSTRUMENT, WARPS, ANALYTES, MEMBERS),
        PARSED_CHUNK.path,
        COMPONENTS.path,
    output:
        measurements=MEASUREMENTS.path,
    log:
        "logs/gcms_quantify/{chunk}.log",
    benchmark:
        "logs/benchmarks/gcms_quantify/{chunk}.tsv"
    conda:
        "../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=8),
    params:
        **stage("gcms_quantify", "method"),
    script:
        "../../scripts/gcms_quantify.py"


rule gcms_identify:
    """Give each analyte a quality and a retention index, and search the library."""
    input:
        due("gcms_identify"),
        files(INSTRUMENT, COMPONENTS, COVERAGE, WARPS, ANALYTES, MEASUREMENTS),
    output:
        features=FEATURES.path,
        spectra=SPECTRA.path,
        matches=MATCHES.path,
        ladder=LADDER.path,
        runs=RUNS.path,
        measured=MEASURED.path,
        notes=NOTES.path,
        msp=draft(COMPONENTS_MSP),
    log:
        "logs/gcms_identify.log",
    benchmark:
        "logs/benchmarks/gcms_identify.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1, library=settings.gcms.library),
    params:
        **stage("gcms_identify", "gcms", "quality", columns=("sample", "type")),
    script:
        "../../scripts/gcms_identify.py"


include: "review.smk"


ASSAY_RESULTS = [rules.gcms_identify.output.msp]
