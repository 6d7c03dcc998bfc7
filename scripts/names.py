from isopair.engine.job import current_job
from isopair.assays.diagnostics import notes_table
from isopair.assays.lcms.annotate.naming import name_features
from isopair.assays.lcms.annotate.tables import (
    ALL_NOTES,
    CANDIDATES,
    GROUPING_NOTES,
    MS2_NOTES,
    MS2_SPECTRA,
    NAMED_FEATURES,
)
from isopair.assays.lcms.formulas.tables import FORMULA_CANDIDATES, FORMULA_FEATURES, FORMULA_NOTES
from isopair.assays.lcms.names.suggest import suggest_names
from isopair.assays.lcms.names.tables import COMPOUND_CANDIDATES
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import DIAGNOSIS_NOTES, INSTRUMENT

with current_job() as job:
    settings = job.settings.names
    spectra, instruments = job.read(MS2_SPECTRA), by_polarity(job.read(INSTRUMENT))
    naming = name_features(
        job.read(FORMULA_FEATURES),
        spectra,
        instruments,
        settings,
        known=job.file(settings.known),
        library=job.file(settings.library),
    )
    formulas, table = job.read(FORMULA_CANDIDATES), job.file(settings.tables)
    suggested = suggest_names(naming, formulas, spectra, instruments, settings, table)
    job.write(NAMED_FEATURES, suggested.features)
    job.write(COMPOUND_CANDIDATES, suggested.candidates)
    job.write(CANDIDATES, naming.candidates)
    notes = notes_table(naming.notes + suggested.notes)
    earlier = map(job.read, (DIAGNOSIS_NOTES, GROUPING_NOTES, MS2_NOTES, FORMULA_NOTES))
    job.write(ALL_NOTES, ALL_NOTES.concat([*earlier, notes]))
