from isopair.engine.job import current_job
from isopair.assays.diagnostics import notes_table
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.score.decoys import find_decoys
from isopair.assays.lcms.score.false_share import estimate_false_share, on_false_share
from isopair.assays.lcms.score.model import load_model
from isopair.assays.lcms.score.quality import score_features
from isopair.assays.lcms.score.tables import DECOY_MEASUREMENTS, DECOY_NOTES, FALSE_SHARE
from isopair.assays.lcms.tables import MASSES, PEAKS, SCORED_FEATURES

with current_job() as job:
    calibration, features, settings = Calibration(job), job.read(SCORED_FEATURES), job.settings
    decoys = find_decoys(
        calibration,
        job.read(MASSES),
        job.read(PEAKS),
        features,
        settings.peaks,
        settings.quantify,
        widen=settings.credential.mass_tolerance_ppm is None,
    )
    job.write(DECOY_MEASUREMENTS, decoys.measurements)
    scored = score_features(
        decoys.peaks,
        job.matrices(DECOY_MEASUREMENTS, len(decoys.peaks)),
        decoys.channels,
        calibration.instruments,
        spacing=settings.credential.spacing,
        threshold=settings.quality.threshold,
        model=load_model(job.file(settings.quality.model)),
    )
    good = int(features["good"].sum())
    estimate = estimate_false_share(decoys, scored, good)
    job.write(FALSE_SHARE, estimate)
    job.write(DECOY_NOTES, notes_table(on_false_share(estimate, good)))
