from isopair.engine.job import current_job
from isopair.assays.lcms.reference import named_reference
from isopair.assays.lcms.survey.study import measure_study
from isopair.assays.lcms.tables import CHANNELS, INSTRUMENT, REPAIRS, REPAIRS_CHUNK, SURVEYS
from isopair.storage.tables import PARSED

with current_job() as job:
    instrument, channels = measure_study(
        job.read(SURVEYS),
        job.read(PARSED),
        job.injections,
        job.settings.instrument,
        named_reference(job, job.settings.reference.study),
    )
    job.write(INSTRUMENT, instrument)
    job.write(CHANNELS, channels)
    job.write_blocks(REPAIRS, job.parts(REPAIRS_CHUNK))
