from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect.pool import pool_runs
from isopair.assays.lcms.tables import APEXES, CONSENSUS, MASSES
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    consensus, apexes = pool_runs(
        Calibration(job.study, job.input),
        PARSED.read(job.input.parsed)["run"].to_list(),
        MASSES.read(job.input.masses),
        job.threads,
    )
    CONSENSUS.write(consensus, job.output.consensus)
    APEXES.write(apexes, job.output.apexes)
