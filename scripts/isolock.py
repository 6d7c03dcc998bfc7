from isopair.assays.lcms.calibrate.isolock import lock_masses
from isopair.assays.lcms.reference import named_reference
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, DRIFT, INSTRUMENT, ION_TRACES, MASS_ANCHORS
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    reference = named_reference(job.study, job.settings.reference.study)
    drift, anchors = lock_masses(
        ION_TRACES.scan(job.input.traces),
        CHANNELS.read(job.input.channels),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        job.settings.isolock,
        reference.read("mass_anchors") if reference else None,
    )
    if reference:
        drift = reference.restore("drift", drift, PARSED.read(job.input.parsed))
    MASS_ANCHORS.write(anchors, job.output.anchors)
    DRIFT.write(drift, job.output.drift)
