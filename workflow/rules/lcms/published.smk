from isopair.engine.start import stopping_on_mistakes
from isopair.errors import InputError

with stopping_on_mistakes():
    if settings.reference.study:
        raise InputError(
            "reference.study",
            "the published method has no way to keep another study's features",
            "Set `method: default`, or unset `reference.study`.",
        )


ruleorder: published_merge > isolock
ruleorder: published_merge > merge
ruleorder: published_merge > align
ruleorder: published_credential > credential
ruleorder: published_align > isolock
ruleorder: published_align > align
ruleorder: published_align > peaks
ruleorder: published_quantify > quantify


rule published_isolock:
    """Lock a chunk's masses to the first injection, and merge its spectra."""
    input:
        channels=rules.instrument.output.channels,
        parsed=rules.parse.output.parsed,
    output:
        drift="work/published_isolock/{chunk}/drift.parquet",
        spectrum="work/published_isolock/{chunk}/spectrum.parquet",
    log:
        "logs/published_isolock/{chunk}.log",
    benchmark:
        "logs/benchmarks/published_isolock/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=10, mb_per_run=10),
    params:
        **stage("published_isolock", "published_isolock"),
    script:
        "../../../scripts/published_isolock.py"


rule published_merge:
    """Add up the chunks' spectra."""
    input:
        channels=rules.instrument.output.channels,
        drift=expand(rules.published_isolock.output.drift, chunk=plan.chunks),
        spectra=expand(rules.published_isolock.output.spectrum, chunk=plan.chunks),
    output:
        drift=DRIFT,
        spectrum=SPECTRUM,
        warps=WARPS,
    log:
        "logs/published_merge.log",
    benchmark:
        "logs/benchmarks/published_merge.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=20),
    params:
        **stage("published_merge"),
    script:
        "../../../scripts/published_merge.py"


rule published_credential:
    """Keep the isopairs of the denoised merged spectrum."""
    input:
        spectrum=SPECTRUM,
    output:
        masses=MASSES,
        funnel=FUNNEL,
    log:
        "logs/published_credential.log",
    benchmark:
        "logs/benchmarks/published_credential.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=20),
    params:
        **stage("published_credential", "published_isolock", "published_credential"),
    script:
        "../../../scripts/published_credential.py"


rule published_slice:
    """Cut each injection of a chunk into a slice for each mass."""
    input:
        **FRAME,
        parsed=rules.parse.output.parsed,
        masses=MASSES,
    output:
        slices="work/published_slice/{chunk}.parquet",
    log:
        "logs/published_slice/{chunk}.log",
    benchmark:
        "logs/benchmarks/published_slice/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=10),
    params:
        **stage("published_slice"),
    script:
        "../../../scripts/published_slice.py"


rule published_align:
    """Bound and align the peaks of each merged slice."""
    input:
        **FRAME,
        masses=MASSES,
        slices=expand(rules.published_slice.output.slices, chunk=plan.chunks),
    output:
        peaks=PEAKS,
        shifts="work/published_align/shifts.parquet",
        mass_anchors=MASS_ANCHORS,
        time_anchors=TIME_ANCHORS,
    log:
        "logs/published_align.log",
    benchmark:
        "logs/benchmarks/published_align.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(file_copies=3, mb_per_run=2, whole_study=True),
    params:
        **stage("published_align", "published_align"),
    script:
        "../../../scripts/published_align.py"


rule published_quantify:
    """Integrate every feature in each injection of a chunk, between its shifted bounds."""
    input:
        **FRAME,
        parsed=rules.parse.output.parsed,
        peaks=PEAKS,
        shifts=rules.published_align.output.shifts,
    output:
        measurements=MEASURED,
    log:
        "logs/published_quantify/{chunk}.log",
    benchmark:
        "logs/benchmarks/published_quantify/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=5),
    params:
        **stage("published_quantify", "quantify"),
    script:
        "../../../scripts/published_quantify.py"
