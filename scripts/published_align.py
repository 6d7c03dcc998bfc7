from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.published.anovalign import anchors, find_features
from isopair.assays.lcms.published.tables import SHIFTS, SLICES
from isopair.assays.lcms.tables import MASS_ANCHORS, MASSES, PEAKS, TIME_ANCHORS
from isopair.engine.job import current_job

with current_job() as job:
    peaks, shifts = find_features(
        Calibration(job.study, job.input),
        MASSES.read(job.input.masses),
        SLICES.scan(job.input.slices),
        job.settings.published_align,
    )
    masses, times = anchors(peaks)
    MASS_ANCHORS.write(masses, job.output.mass_anchors)
    TIME_ANCHORS.write(times, job.output.time_anchors)
    SHIFTS.write(shifts, job.output.shifts)
    PEAKS.write(peaks, job.output.peaks)
