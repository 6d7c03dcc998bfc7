rule survey:
    """Measure each injection's character, and list its ions and landmarks."""
    input:
        parsed=rules.parse.output.parsed,
    output:
        surveys="work/survey/{chunk}/surveys.parquet",
        traces="work/survey/{chunk}/traces.parquet",
        landmarks="work/survey/{chunk}/landmarks.parquet",
        repairs="work/survey/{chunk}/repairs.parquet",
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
        **stage("survey"),
    script:
        "../../../scripts/survey.py"


rule instrument:
    """Measure the instrument over the study, and set failed injections aside."""
    input:
        parsed=rules.roster.output.parsed,
        surveys=expand(rules.survey.output.surveys, chunk=plan.chunks),
        repairs=expand(rules.survey.output.repairs, chunk=plan.chunks),
    output:
        instrument="work/instrument/instrument.parquet",
        channels="work/instrument/lanes.parquet",
        repairs="work/instrument/repairs.parquet",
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


rule isolock:
    """Measure each injection's mass drift."""
    input:
        instrument=rules.instrument.output.instrument,
        channels=rules.instrument.output.channels,
        traces=expand(rules.survey.output.traces, chunk=plan.chunks),
        parsed=rules.roster.output.parsed,
    output:
        drift=DRIFT,
        anchors=MASS_ANCHORS,
    log:
        "logs/isolock.log",
    benchmark:
        "logs/benchmarks/isolock.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.1),
    params:
        **stage("isolock", "isolock", "reference"),
    script:
        "../../../scripts/isolock.py"


rule merge:
    """Add the drift-corrected ions of all injections into one spectrum."""
    input:
        instrument=rules.instrument.output.instrument,
        channels=rules.instrument.output.channels,
        drift=rules.isolock.output.drift,
        traces=expand(rules.survey.output.traces, chunk=plan.chunks),
    output:
        spectrum=SPECTRUM,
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
        instrument=rules.instrument.output.instrument,
        drift=rules.isolock.output.drift,
        spectrum=rules.merge.output.spectrum,
    output:
        masses=MASSES,
        funnel=FUNNEL,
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
