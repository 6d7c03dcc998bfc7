rule ftms_characterise:
    """Characterise each injection's peaks across its scans."""
    input:
        parsed=rules.parse.output.parsed,
    output:
        segments="work/ftms/{chunk}/segments.parquet",
        scans="work/ftms/{chunk}/scans.parquet",
        fits="work/ftms/{chunk}/fits.parquet",
        peaks="work/ftms/{chunk}/peaks.parquet",
        strays="work/ftms/{chunk}/strays.parquet",
        regions="work/ftms/{chunk}/regions.parquet",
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
        parsed=rules.roster.output.parsed,
        segments=expand(rules.ftms_characterise.output.segments, chunk=plan.chunks),
        scans=expand(rules.ftms_characterise.output.scans, chunk=plan.chunks),
        fits=expand(rules.ftms_characterise.output.fits, chunk=plan.chunks),
        regions=expand(rules.ftms_characterise.output.regions, chunk=plan.chunks),
        peaks=expand(rules.ftms_characterise.output.peaks, chunk=plan.chunks),
    output:
        segments="work/ftms/segments.parquet",
        scans="work/ftms/scans.parquet",
        fits="work/ftms/fits.parquet",
        regions="work/ftms/regions.parquet",
        locks="work/ftms/locks.parquet",
        consensus="work/ftms/consensus.parquet",
        runs="work/ftms/runs.parquet",
        measured="work/ftms/measured.parquet",
        notes="work/ftms/notes.parquet",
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
            "ftms_match", "correspondence", "infusion", "parse", columns=("type", "batch", "order")
        ),
    script:
        "../../scripts/ftms_match.py"


rule ftms_measure:
    """Measure every peak of the study in every injection."""
    input:
        consensus=rules.ftms_match.output.consensus,
        locks=rules.ftms_match.output.locks,
        segments=rules.ftms_characterise.output.segments,
        peaks=rules.ftms_characterise.output.peaks,
        strays=rules.ftms_characterise.output.strays,
    output:
        measurements="work/ftms/{chunk}/measurements.parquet",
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
    """Pair isotopes, judge each peak, and check any formulas against natural abundance."""
    input:
        consensus=rules.ftms_match.output.consensus,
        runs=rules.ftms_match.output.runs,
        measurements=expand(rules.ftms_measure.output.measurements, chunk=plan.chunks),
    output:
        features="work/ftms/features.parquet",
        abundances="work/ftms/abundances.parquet",
        table=["results/isotopologues.tsv"] if settings.ftms.formulas else [],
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


ASSAY = Assay(
    features=rules.ftms_judge.output.features,
    measurements=rules.ftms_judge.input.measurements,
    runs=rules.ftms_match.output.runs,
    measured=rules.ftms_match.output.measured,
    notes=rules.ftms_match.output.notes,
    checkpoints=[
        *rules.ftms_match.output,
        rules.ftms_judge.output.abundances,
    ],
    results=rules.ftms_judge.output.table,
    area_columns=[
        "mz",
        "profile_area",
        "rsd",
        "rsd_raw",
        "scans",
        "frequency_sd",
        "high_fsd",
        "artefact",
        "scan_correlated",
    ],
)
