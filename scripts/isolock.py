from isopair.engine.job import current_job
from isopair.lcms.instrument import by_polarity
from isopair.lcms.isolock import lock_masses
from isopair.lcms.reference import named_reference
from isopair.lcms.tables import DRIFT, INSTRUMENT, ION_TRACES, LANES, MASS_ANCHORS
from isopair.study.tables import PARSED

with current_job() as job:
    reference = named_reference(job.study, job.settings.reference.study)
    drift, anchors = lock_masses(
        ION_TRACES.scan(job.input.traces),
        LANES.read(job.input.lanes),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        job.settings.isolock,
        reference.read("mass_anchors") if reference else None,
    )
    if reference:
        drift = reference.restore("drift", drift, PARSED.read(job.input.parsed))
    MASS_ANCHORS.write(anchors, job.output.anchors)
    DRIFT.write(drift, job.output.drift)
