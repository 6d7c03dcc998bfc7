import numpy as np

from isopair.assays.ftms.score.abundance import check_abundances, name_features, write_abundances
from isopair.assays.ftms.score.formulas import read_ions
from isopair.assays.ftms.score.judge import judge_features
from isopair.assays.ftms.tables import ABUNDANCES, CONSENSUS
from isopair.engine.job import current_job
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FEATURES, RUNS

with current_job() as job:
    chosen, runs = job.settings.ftms, len(job.injections)
    ions = read_ions(job.study / chosen.formulas) if chosen.formulas else []
    consensus = CONSENSUS.read(job.input.consensus)
    measurements = Measurements(job.input.measurements, len(consensus), runs)
    sound = np.isin(np.arange(runs), RUNS.read(job.input.runs).filter(status="ok")["run"])
    features = judge_features(
        consensus,
        measurements,
        sound,
        spacing=chosen.spacing,
        threshold=job.settings.quality.threshold,
        published=job.settings.method == "published",
    )
    abundances = check_abundances(ions, features, measurements, sound, chosen.formula_ppm)
    FEATURES.write(name_features(features, abundances), job.output.features)
    ABUNDANCES.write(abundances, job.output.abundances)
    for path in job.output.table:
        write_abundances(abundances, path)
