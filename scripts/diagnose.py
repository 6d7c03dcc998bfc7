from isopair.engine.job import current_job
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.diagnose import diagnose
from isopair.assays.lcms.tables import CHANNELS, DIAGNOSIS_NOTES, LANDMARKS, MASSES, MEASURED, RUNS
from isopair.storage.tables import PARSED

with current_job() as job:
    diagnosis = diagnose(
        Calibration(job),
        job.read(CHANNELS),
        job.scan(LANDMARKS),
        job.read(MASSES),
        job.read(PARSED),
        [injection.sample for injection in job.injections],
        published=job.published,
    )
    job.write(RUNS, diagnosis.runs)
    job.write(MEASURED, diagnosis.measured)
    job.write(DIAGNOSIS_NOTES, diagnosis.notes)
