from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect.adap import adap_runs
from isopair.assays.lcms.tables import APEXES, MASSES
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    apexes = adap_runs(
        Calibration(job.study, job.input),
        PARSED.read(job.input.parsed)["run"].to_list(),
        MASSES.read(job.input.masses),
        job.settings.peaks.adap_tolerance_da,
        job.threads,
    )
    APEXES.write(apexes, job.output.apexes)
