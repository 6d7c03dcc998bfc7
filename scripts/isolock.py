from isopair.engine.job import current_job
from isopair.assays.lcms.calibrate.isolock import lock_masses
from isopair.assays.lcms.reference import named_reference
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, DRIFT, INSTRUMENT, ION_TRACES, MASS_ANCHORS
from isopair.storage.tables import PARSED

with current_job() as job:
    reference = named_reference(job.root, job.settings.reference.study)
    drift, anchors = lock_masses(
        job.scan(ION_TRACES),
        job.read(CHANNELS),
        by_polarity(job.read(INSTRUMENT)),
        job.settings.isolock,
        reference.read("mass_anchors") if reference else None,
    )
    if reference:
        drift = reference.restore("drift", drift, job.read(PARSED))
    job.write(MASS_ANCHORS, anchors)
    job.write(DRIFT, drift)
