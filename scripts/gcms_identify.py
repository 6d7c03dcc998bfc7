from dataclasses import replace

from isopair.engine.job import current_job
from isopair.assays.cautions import with_cautions
from isopair.assays.gcms.diagnose import describe_runs, measured_settings, study_notes
from isopair.assays.gcms.identify.identify import as_entries, identify, study_ladder
from isopair.assays.gcms.ions import read_instrument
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
    NOTES,
    RUNS,
    SPECTRA,
    WARPS,
)
from isopair.readers.library import load_library, write_msp

with current_job() as job:
    settings, instrument = job.settings.gcms, read_instrument(job.path(INSTRUMENT))
    coverage, warps = job.read(COVERAGE), job.read(WARPS)
    loaded = load_library(path) if (path := job.file(settings.library)) else None
    library, on_reading = (loaded.entries(), loaded.notes()) if loaded else ([], [])
    components = job.scan(COMPONENTS)
    ladder, sample = study_ladder(settings, job.root, job.injections, coverage, components, warps)
    found = identify(
        job.read(ANALYTES),
        coverage,
        ladder,
        library,
        settings,
        threshold=job.settings.quality.threshold,
        polarity=instrument.polarity,
    )
    found = replace(found, features=with_cautions(found.features, job.scan(MEASUREMENTS)))
    job.write(FEATURES, found.features)
    job.write(SPECTRA, found.spectra)
    job.write(MATCHES, found.search.matches)
    job.write(LADDER, ladder)
    job.write(RUNS, describe_runs(coverage, warps, job.injections))
    job.write(MEASURED, measured_settings(instrument, warps, found))
    job.write(NOTES, study_notes(instrument, coverage, found, library, ladder, sample, on_reading))
    write_msp(as_entries(found), job.place(COMPONENTS_MSP))
