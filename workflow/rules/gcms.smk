rule gcms_instrument:
    """Measure mass resolution, peak width and scan skew on the richest runs."""
    input:
        parsed=rules.roster.output.parsed,
    output:
        instrument="work/gcms_instrument/instrument.parquet",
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
        instrument=rules.gcms_instrument.output.instrument,
        parsed=rules.parse.output.parsed,
    output:
        components="work/gcms_deconvolve/{chunk}/components.parquet",
        coverage="work/gcms_deconvolve/{chunk}/coverage.parquet",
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
        instrument=rules.gcms_instrument.output.instrument,
        components=expand(rules.gcms_deconvolve.output.components, chunk=plan.chunks),
        coverage=expand(rules.gcms_deconvolve.output.coverage, chunk=plan.chunks),
    output:
        warps="work/gcms_align/warps.parquet",
        analytes="work/gcms_align/analytes.parquet",
        members="work/gcms_align/members.parquet",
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
        instrument=rules.gcms_instrument.output.instrument,
        warps=rules.gcms_align.output.warps,
        analytes=rules.gcms_align.output.analytes,
        members=rules.gcms_align.output.members,
        parsed=rules.parse.output.parsed,
        components=rules.gcms_deconvolve.output.components,
    output:
        measurements="work/gcms_quantify/{chunk}.parquet",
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
        **stage("gcms_quantify"),
    script:
        "../../scripts/gcms_quantify.py"


rule gcms_identify:
    """Give each analyte a quality and a retention index, and search the library."""
    input:
        instrument=rules.gcms_instrument.output.instrument,
        components=expand(rules.gcms_deconvolve.output.components, chunk=plan.chunks),
        coverage=expand(rules.gcms_deconvolve.output.coverage, chunk=plan.chunks),
        warps=rules.gcms_align.output.warps,
        analytes=rules.gcms_align.output.analytes,
    output:
        features="work/gcms_identify/features.parquet",
        spectra="work/gcms_identify/spectra.parquet",
        matches="work/gcms_identify/matches.parquet",
        ladder="work/gcms_identify/ladder.parquet",
        runs="work/gcms_identify/runs.parquet",
        measured="work/gcms_identify/measured.parquet",
        notes="work/gcms_identify/notes.parquet",
        msp="results/exports/components.msp",
    log:
        "logs/gcms_identify.log",
    benchmark:
        "logs/benchmarks/gcms_identify.tsv"
    conda:
        "../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("gcms_identify", "gcms", "quality", columns=("sample", "type")),
    script:
        "../../scripts/gcms_identify.py"


ASSAY = Assay(
    features=rules.gcms_identify.output.features,
    measurements=expand(rules.gcms_quantify.output.measurements, chunk=plan.chunks),
    runs=rules.gcms_identify.output.runs,
    measured=rules.gcms_identify.output.measured,
    notes=rules.gcms_identify.output.notes,
    checkpoints=[
        *rules.gcms_instrument.output,
        *expand(rules.gcms_deconvolve.output, chunk=plan.chunks),
        *rules.gcms_align.output,
        rules.gcms_identify.output.matches,
        rules.gcms_identify.output.ladder,
    ],
    results=[rules.gcms_identify.output.msp],
    spectra=[rules.gcms_identify.output.spectra],
    area_columns=["rt_start", "rt_end"],
)
