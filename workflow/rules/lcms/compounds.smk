from isopair.engine.start import stopping_on_mistakes

# A mistake in one of these tables should stop a run at its start, not near its end.
with stopping_on_mistakes():
    if settings.compounds.adducts:
        from isopair.assays.lcms.annotate.adducts import read_adducts

        read_adducts(plan.folder / settings.compounds.adducts)
    if settings.names.known:
        from isopair.assays.lcms.annotate.targets import read_targets

        read_targets(plan.folder / settings.names.known)


rule compounds:
    """Group the ions of each compound."""
    input:
        features=JUDGED,
        peaks=PEAKS,
        channels=rules.instrument.output.channels,
        measurements=expand(MEASURED, chunk=plan.chunks),
    output:
        features="work/compounds/features.parquet",
        notes="work/compounds/notes.parquet",
    log:
        "logs/compounds.log",
    benchmark:
        "logs/benchmarks/compounds.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(mb_per_run=0.05),
    params:
        **stage("compounds", "compounds", columns=("sample",)),
    script:
        "../../../scripts/compounds.py"


rule fragments:
    """Average each feature's best MS2 scans."""
    input:
        **FRAME,
        parsed=rules.roster.output.parsed,
        peaks=PEAKS,
        measurements=expand(MEASURED, chunk=plan.chunks),
    output:
        spectra="work/fragments/spectra.parquet",
        notes="work/fragments/notes.parquet",
    log:
        "logs/fragments.log",
    benchmark:
        "logs/benchmarks/fragments.tsv"
    conda:
        "../../../envs/isopair.yaml"
    threads: plan.threads
    resources:
        **plan.resources(file_copies=2, whole_study=True),
    params:
        **stage("fragments", "fragments"),
    script:
        "../../../scripts/fragments.py"


rule names:
    """Name features from the user's list and library."""
    input:
        features=rules.compounds.output.features,
        spectra=rules.fragments.output.spectra,
        instrument=rules.instrument.output.instrument,
        notes=[
            rules.diagnose.output.notes,
            rules.compounds.output.notes,
            rules.fragments.output.notes,
        ],
    output:
        features="work/names/features.parquet",
        notes="work/names/notes.parquet",
        candidates="results/name_candidates.parquet",
    log:
        "logs/names.log",
    benchmark:
        "logs/benchmarks/names.tsv"
    conda:
        "../../../envs/isopair.yaml"
    resources:
        **plan.resources(),
    params:
        **stage("names", "names"),
    script:
        "../../../scripts/names.py"
