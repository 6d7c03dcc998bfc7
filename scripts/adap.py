from isopair.engine.job import current_job
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect.adap import adap_runs
from isopair.assays.lcms.tables import ADAP_APEXES, MASSES

with current_job() as job:
    apexes = adap_runs(
        Calibration(job),
        job.runs,
        job.read(MASSES),
        job.settings.peaks.adap_tolerance_da,
        job.threads,
    )
    job.write(ADAP_APEXES, apexes)
