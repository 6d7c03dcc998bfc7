rule align:
    """Warp each injection's times onto the study's median."""
    input:
        instrument=rules.instrument.output.instrument,
        channels=rules.instrument.output.channels,
        drift=rules.isolock.output.drift,
        landmarks=expand(rules.survey.output.landmarks, chunk=plan.chunks),
        parsed=rules.roster.output.parsed,
    output:
        warps=WARPS,
        anchors=TIME_ANCHORS,
    log:
        "logs/align.log",
    benchmark:
        "logs/benchmarks/align.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("align", "align", "reference"),
    script:
        "../../../scripts/align.py"


# What it takes to load an injection in the study's frame of mass and time.
FRAME = {
    "instrument": rules.instrument.output.instrument,
    "channels": rules.instrument.output.channels,
    "repairs": rules.instrument.output.repairs,
    "drift": DRIFT,
    "warps": WARPS,
}


rule pool:
    """Add up a chunk's aligned traces at each mass, and list each injection's own peaks."""
    input:
        **FRAME,
        parsed=rules.parse.output.parsed,
        masses=MASSES,
    output:
        consensus="work/pool/{chunk}/consensus.parquet",
        apexes="work/pool/{chunk}/apexes.parquet",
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
        **plan.resources(file_copies=5),
    params:
        **stage("pool"),
    script:
        "../../../scripts/pool.py"


rule adap:
    """List each injection's own peaks as ADAP finds them."""
    input:
        **FRAME,
        parsed=rules.parse.output.parsed,
        masses=MASSES,
    output:
        apexes="work/adap/{chunk}.parquet",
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


PICKER = rules.adap if settings.peaks.detector == "adap" else rules.pool


rule peaks:
    """Find the features once, on the pooled study."""
    input:
        **FRAME,
        masses=MASSES,
        consensus=expand(rules.pool.output.consensus, chunk=plan.chunks),
        apexes=expand(PICKER.output.apexes, chunk=plan.chunks),
    output:
        peaks=PEAKS,
    log:
        "logs/peaks.log",
    benchmark:
        "logs/benchmarks/peaks.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: 2
    resources:
        **plan.resources(file_copies=8, mb_per_run=0.1),
    params:
        **stage("peaks", "peaks"),
    script:
        "../../../scripts/peaks.py"


rule quantify:
    """Integrate every feature in each injection of a chunk."""
    input:
        **FRAME,
        parsed=rules.parse.output.parsed,
        peaks=PEAKS,
    output:
        measurements=MEASURED,
    log:
        "logs/quantify/{chunk}.log",
    benchmark:
        "logs/benchmarks/quantify/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=5),
    params:
        **stage("quantify", "quantify"),
    script:
        "../../../scripts/quantify.py"


rule quality:
    """Score each feature, and mark isotopologues."""
    input:
        instrument=rules.instrument.output.instrument,
        channels=rules.instrument.output.channels,
        peaks=PEAKS,
        measurements=expand(MEASURED, chunk=plan.chunks),
    output:
        features=JUDGED,
    log:
        "logs/quality.log",
    benchmark:
        "logs/benchmarks/quality.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage(
            "quality",
            "quality",
            "credential",
            "method",
            columns=("type", "batch") if settings.quality.model else ("type",),
        ),
    script:
        "../../../scripts/quality.py"


rule diagnose:
    """Say what was measured, and which injections need attention."""
    input:
        **FRAME,
        parsed=rules.roster.output.parsed,
        masses=MASSES,
    output:
        runs="work/diagnose/runs.parquet",
        measured="work/diagnose/measured.parquet",
        notes="work/diagnose/notes.parquet",
    log:
        "logs/diagnose.log",
    benchmark:
        "logs/benchmarks/diagnose.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("diagnose", "method"),
    script:
        "../../../scripts/diagnose.py"
