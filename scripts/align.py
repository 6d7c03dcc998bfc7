from isopair.assays.lcms.calibrate.align import align_channels
from isopair.assays.lcms.reference import named_reference
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, DRIFT, INSTRUMENT, LANDMARKS, TIME_ANCHORS, WARPS
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    reference = named_reference(job.study, job.settings.reference.study)
    warps, anchors = align_channels(
        LANDMARKS.scan(job.input.landmarks),
        CHANNELS.read(job.input.channels),
        DRIFT.read(job.input.drift),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        job.settings.align,
        reference.read("time_anchors") if reference else None,
    )
    if reference:
        warps = reference.restore("warps", warps, PARSED.read(job.input.parsed))
    TIME_ANCHORS.write(anchors, job.output.anchors)
    WARPS.write(warps, job.output.warps)
