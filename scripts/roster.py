from isopair.engine.job import current_job
from isopair.readers.usable import usable_files
from isopair.storage.tables import PARSED, PARSED_CHUNK

with current_job() as job:
    parsed = usable_files(
        job.read(PARSED_CHUNK),
        targeted=job.assay.targeted,
        reads_ms2=job.assay.reads_ms2,
        skip_bad_files=job.settings.parse.skip_bad_files,
    )
    job.write(PARSED, parsed)
