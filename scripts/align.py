from isopair.engine.job import current_job
from isopair.assays.lcms.calibrate.align import align_channels
from isopair.assays.lcms.reference import named_reference
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, DRIFT, INSTRUMENT, LANDMARKS, TIME_ANCHORS, WARPS

with current_job() as job:
    warps, anchors = align_channels(
        job.scan(LANDMARKS),
        job.read(CHANNELS),
        job.read(DRIFT),
        by_polarity(job.read(INSTRUMENT)),
        job.settings.align,
        named_reference(job, job.settings.reference.study),
    )
    job.write(TIME_ANCHORS, anchors)
    job.write(WARPS, warps)
