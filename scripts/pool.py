from isopair.engine.job import current_job
from isopair.lcms.lanes import Frame
from isopair.lcms.pool import pool_runs
from isopair.lcms.tables import APEXES, CONSENSUS, MASSES
from isopair.study.tables import PARSED

with current_job() as job:
    consensus, apexes = pool_runs(
        Frame(job.study, job.input),
        PARSED.read(job.input.parsed)["run"].to_list(),
        MASSES.read(job.input.masses),
        job.threads,
    )
    CONSENSUS.write(consensus, job.output.consensus)
    APEXES.write(apexes, job.output.apexes)
