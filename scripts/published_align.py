from isopair.engine.job import current_job
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.published.anovalign import find_features
from isopair.assays.lcms.published.tables import SHIFTS, SLICES
from isopair.assays.lcms.tables import MASS_ANCHORS, MASSES, PEAKS, TIME_ANCHORS

with current_job() as job:
    found = find_features(
        Calibration(job),
        job.read(MASSES),
        job.scan(SLICES),
        job.settings.published_align,
    )
    job.write(MASS_ANCHORS, found.mass_anchors)
    job.write(TIME_ANCHORS, found.time_anchors)
    job.write(SHIFTS, found.shifts)
    job.write(PEAKS, found.peaks)
