from isopair.engine.job import current_job
from isopair.lcms.align import align_lanes
from isopair.lcms.instrument import by_polarity
from isopair.lcms.reference import named_reference
from isopair.lcms.tables import DRIFT, INSTRUMENT, LANDMARKS, LANES, TIME_ANCHORS, WARPS
from isopair.study.tables import PARSED

with current_job() as job:
    reference = named_reference(job.study, job.settings.reference.study)
    warps, anchors = align_lanes(
        LANDMARKS.scan(job.input.landmarks),
        LANES.read(job.input.lanes),
        DRIFT.read(job.input.drift),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        job.settings.align,
        reference.read("time_anchors") if reference else None,
    )
    if reference:
        warps = reference.restore("warps", warps, PARSED.read(job.input.parsed))
    TIME_ANCHORS.write(anchors, job.output.anchors)
    WARPS.write(warps, job.output.warps)
