from isopair.assays.gcms.diagnose import describe_runs, measured_settings, study_notes
from isopair.assays.gcms.identify.identify import as_entries, identify, study_ladder
from isopair.assays.gcms.ions import read_instrument
from isopair.assays.gcms.tables import ANALYTES, COMPONENTS, COVERAGE, LADDER, MATCHES, WARPS
from isopair.engine.job import current_job
from isopair.readers.library import read_library, write_msp
from isopair.storage.tables import FEATURES, MEASURED, NOTES, RUNS, SPECTRA

with current_job() as job:
    settings, instrument = job.settings.gcms, read_instrument(job.input.instrument)
    coverage, warps = COVERAGE.read(job.input.coverage), WARPS.read(job.input.warps)
    library = read_library(job.study / settings.library) if settings.library else []
    components = COMPONENTS.scan(job.input.components)
    ladder, sample = study_ladder(settings, job.study, job.injections, coverage, components, warps)
    found = identify(
        ANALYTES.read(job.input.analytes),
        coverage,
        ladder,
        library,
        settings,
        threshold=job.settings.quality.threshold,
        polarity=instrument.polarity,
    )
    FEATURES.write(found.features, job.output.features)
    SPECTRA.write(found.spectra, job.output.spectra)
    MATCHES.write(found.search.matches, job.output.matches)
    LADDER.write(ladder, job.output.ladder)
    RUNS.write(describe_runs(coverage, warps, job.injections), job.output.runs)
    MEASURED.write(measured_settings(instrument, warps, found), job.output.measured)
    NOTES.write(study_notes(instrument, coverage, found, library, ladder, sample), job.output.notes)
    write_msp(as_entries(found), job.output.msp)
