from isopair.engine.job import current_job
from isopair.assays.diagnostics import notes_table
from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.assays.lcms.annotate.matches import listed_ions
from isopair.assays.lcms.annotate.tables import GROUPED_FEATURES, LINKS, MS2_SPECTRA
from isopair.assays.lcms.annotate.targets import read_targets
from isopair.assays.lcms.annotate.true_masses import CALIBRANTS, true_masses
from isopair.assays.lcms.formulas.predict import FormulaStudy, predict_formulas
from isopair.assays.lcms.formulas.tables import (
    FORMULA_CANDIDATES,
    FORMULA_FEATURES,
    FORMULA_NOTES,
    PATTERNS,
)
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, INSTRUMENT, MEASUREMENTS, PEAKS

with current_job() as job:
    settings, features = job.settings, job.read(GROUPED_FEATURES)
    known, instruments = job.file(settings.names.known), by_polarity(job.read(INSTRUMENT))
    targets = read_targets(known) if known else None
    masses = true_masses(features, instruments, targets)
    features = features.with_columns(masses.columns)
    study = FormulaStudy(
        features,
        job.read(PEAKS),
        job.matrices(MEASUREMENTS, len(features)),
        [injection.sample for injection in job.injections],
        job.read(CHANNELS),
        job.read(LINKS),
        job.read(MS2_SPECTRA),
        listed_ions(features, instruments, settings.names, targets),
    )
    adducts, spacing = (
        read_adducts(job.file(settings.compounds.adducts)),
        settings.credential.spacing,
    )
    label = None if isinstance(spacing, str) else spacing
    prediction = predict_formulas(study, adducts, settings.compounds.min_probability, label)
    job.write(FORMULA_FEATURES, prediction.features)
    job.write(FORMULA_CANDIDATES, prediction.candidates)
    job.write(PATTERNS, prediction.patterns)
    job.write(CALIBRANTS, masses.calibrants)
    job.write(FORMULA_NOTES, notes_table(masses.notes + prediction.notes))
