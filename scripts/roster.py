from isopair.engine.job import current_job
from isopair.readers.usable import check_roster, prune_checkpoints
from isopair.storage.tables import PARSED

with current_job() as job:
    parsed = check_roster(
        PARSED.read(job.input.parsed),
        job.settings.assay,
        skip_bad_files=job.settings.parse.skip_bad_files,
    )
    prune_checkpoints(parsed, job.study)
    PARSED.write(parsed, job.output.parsed)
