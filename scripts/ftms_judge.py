from isopair.engine.job import current_job
from isopair.assays.diagnostics import notes_table
from isopair.assays.ftms.score.abundance import write_abundances
from isopair.assays.ftms.score.formulas import read_ions
from isopair.assays.ftms.score.quality import score_peaks
from isopair.assays.ftms.tables import (
    ABUNDANCES,
    CALIBRANTS,
    CONSENSUS,
    FEATURES,
    ISOTOPOLOGUES_TSV,
    LIST_NOTES,
    MEASUREMENTS,
    RUNS,
)
from isopair.usertables.mistakes import warnings_on

with current_job() as job:
    consensus, formulas = job.read(CONSENSUS), job.file(job.settings.ftms.formulas)
    with warnings_on(formulas or "") as warnings:
        ions = read_ions(formulas) if formulas else []
    features, abundances, scale = score_peaks(
        consensus,
        job.matrices(MEASUREMENTS, len(consensus)),
        job.read(RUNS),
        ions,
        job.settings.ftms,
        threshold=job.settings.quality.threshold,
        published=job.published,
    )
    job.write(FEATURES, features)
    job.write(ABUNDANCES, abundances)
    job.write(CALIBRANTS, scale.calibrants)
    job.write(LIST_NOTES, notes_table([*((True, text) for text in warnings), *scale.notes]))
    if formulas:
        write_abundances(abundances, job.place(ISOTOPOLOGUES_TSV))
