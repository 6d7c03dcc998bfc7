from isopair.engine.job import current_job
from isopair.lcms.instrument import by_polarity
from isopair.lcms.isolock import lock_masses
from isopair.lcms.tables import DRIFT, INSTRUMENT, ION_TRACES, LANES

with current_job() as job:
    drift = lock_masses(
        ION_TRACES.scan(job.input.traces),
        LANES.read(job.input.lanes),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        job.settings.isolock,
    )
    DRIFT.write(drift, job.output.drift)
