import numpy as np

from isopair.engine.job import current_job
from isopair.assays.ftms.score.abundance import check_abundances, name_features, write_abundances
from isopair.assays.ftms.score.formulas import read_ions
from isopair.assays.ftms.score.judge import judge_features
from isopair.assays.ftms.tables import (
    ABUNDANCES,
    CONSENSUS,
    FEATURES,
    ISOTOPOLOGUES_TSV,
    MEASUREMENTS,
    RUNS,
)

with current_job() as job:
    chosen, runs = job.settings.ftms, len(job.injections)
    ions = read_ions(job.root / chosen.formulas) if chosen.formulas else []
    consensus = job.read(CONSENSUS)
    measurements = job.matrices(MEASUREMENTS, len(consensus))
    sound = np.isin(np.arange(runs), job.read(RUNS).filter(status="ok")["run"])
    features = judge_features(
        consensus,
        measurements,
        sound,
        spacing=chosen.spacing,
        threshold=job.settings.quality.threshold,
        published=job.published,
    )
    abundances = check_abundances(ions, features, measurements, sound, chosen.formula_ppm)
    job.write(FEATURES, name_features(features, abundances))
    job.write(ABUNDANCES, abundances)
    if chosen.formulas:
        write_abundances(abundances, job.root / ISOTOPOLOGUES_TSV)
