from isopair.engine.job import current_job
from isopair.lcms.lanes import Frame
from isopair.lcms.published.anovalign import anchors, find_features
from isopair.lcms.published.tables import SHIFTS, SLICES
from isopair.lcms.tables import MASS_ANCHORS, MASSES, PEAKS, TIME_ANCHORS

with current_job() as job:
    peaks, shifts = find_features(
        Frame(job.study, job.input),
        MASSES.read(job.input.masses),
        SLICES.scan(job.input.slices),
        job.settings.published_align,
    )
    masses, times = anchors(peaks)
    MASS_ANCHORS.write(masses, job.output.mass_anchors)
    TIME_ANCHORS.write(times, job.output.time_anchors)
    SHIFTS.write(shifts, job.output.shifts)
    PEAKS.write(peaks, job.output.peaks)
