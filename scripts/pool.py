from isopair.engine.job import current_job
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect.pool import pool_runs
from isopair.assays.lcms.tables import APEXES, CONSENSUS, MASSES

with current_job() as job:
    consensus, apexes = pool_runs(
        Calibration(job),
        job.runs,
        job.read(MASSES),
        job.threads,
    )
    job.write(CONSENSUS, consensus)
    job.write(APEXES, apexes)
