from isopair.assays.lcms.published.tables import DRIFT_CHUNK, SHIFTS, SLICES, SPECTRUM_CHUNK
from isopair.assays.lcms.tables import (
    CALIBRATION,
    CHANNELS,
    DRIFT,
    FUNNEL,
    MASSES,
    MASS_ANCHORS,
    MEASUREMENTS,
    MERGED_SPECTRUM,
    PEAKS,
    TIME_ANCHORS,
    WARPS,
)
from isopair.engine.messages import stopping_on_mistakes
from isopair.errors import InputError
from isopair.storage.tables import PARSED_CHUNK

with stopping_on_mistakes():
    if settings.reference.study:
        raise InputError(
            "reference.study",
            "the published method has no way to keep another study's features",
            "Set `method: default`, or unset `reference.study`.",
        )


rule published_isolock:
    """Lock a chunk's masses to the first injection, and merge its spectra."""
    input:
        due("published_isolock"),
        files(CHANNELS),
        PARSED_CHUNK.path,
    output:
        drift=DRIFT_CHUNK.path,
        spectrum=SPECTRUM_CHUNK.path,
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
        due("published_merge"),
        files(CHANNELS, DRIFT_CHUNK, SPECTRUM_CHUNK),
    output:
        drift=DRIFT.path,
        spectrum=MERGED_SPECTRUM.path,
        warps=WARPS.path,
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
        due("published_credential"),
        files(MERGED_SPECTRUM),
    output:
        masses=MASSES.path,
        funnel=FUNNEL.path,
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
        due("published_slice"),
        files(*CALIBRATION, MASSES),
        PARSED_CHUNK.path,
    output:
        slices=SLICES.path,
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
        due("published_align"),
        files(*CALIBRATION, MASSES, SLICES),
    output:
        peaks=PEAKS.path,
        shifts=SHIFTS.path,
        mass_anchors=MASS_ANCHORS.path,
        time_anchors=TIME_ANCHORS.path,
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
        due("published_quantify"),
        files(*CALIBRATION, PEAKS, SHIFTS),
        PARSED_CHUNK.path,
    output:
        measurements=MEASUREMENTS.path,
    log:
        "logs/published_quantify/{chunk}.log",
    benchmark:
        "logs/benchmarks/published_quantify/{chunk}.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=5, kb_per_area=0.4),
    params:
        **stage("published_quantify", "quantify"),
    script:
        "../../../scripts/published_quantify.py"
