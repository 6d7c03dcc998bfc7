from isopair.engine.job import current_job
from isopair.assays.lcms.calibrate.isolock import lock_masses
from isopair.assays.lcms.reference import named_reference
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, DRIFT, INSTRUMENT, ION_TRACES, MASS_ANCHORS

with current_job() as job:
    drift, anchors = lock_masses(
        job.scan(ION_TRACES),
        job.read(CHANNELS),
        by_polarity(job.read(INSTRUMENT)),
        job.settings.isolock,
        named_reference(job, job.settings.reference.study),
    )
    job.write(MASS_ANCHORS, anchors)
    job.write(DRIFT, drift)
