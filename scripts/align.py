from isopair.engine.job import current_job
from isopair.lcms.align import align_lanes
from isopair.lcms.instrument import by_polarity
from isopair.lcms.tables import DRIFT, INSTRUMENT, LANDMARKS, LANES, WARPS

with current_job() as job:
    warps = align_lanes(
        LANDMARKS.scan(job.input.landmarks),
        LANES.read(job.input.lanes),
        DRIFT.read(job.input.drift),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        job.settings.align,
    )
    WARPS.write(warps, job.output.warps)
