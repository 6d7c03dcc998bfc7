from isopair.engine.job import current_job
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.published.anovalign import anchors, find_features
from isopair.assays.lcms.published.tables import SHIFTS, SLICES
from isopair.assays.lcms.tables import MASS_ANCHORS, MASSES, PEAKS, TIME_ANCHORS

with current_job() as job:
    peaks, shifts = find_features(
        Calibration(job),
        job.read(MASSES),
        job.scan(SLICES),
        job.settings.published_align,
    )
    masses, times = anchors(peaks)
    job.write(MASS_ANCHORS, masses)
    job.write(TIME_ANCHORS, times)
    job.write(SHIFTS, shifts)
    job.write(PEAKS, peaks)
