from isopair.engine.job import current_job
from isopair.lcms.adap import adap_runs
from isopair.lcms.lanes import Frame
from isopair.lcms.tables import APEXES, MASSES
from isopair.study.tables import PARSED

with current_job() as job:
    apexes = adap_runs(
        Frame(job.study, job.input),
        PARSED.read(job.input.parsed)["run"].to_list(),
        MASSES.read(job.input.masses),
        job.settings.peaks.adap_tolerance_da,
        job.threads,
    )
    APEXES.write(apexes, job.output.apexes)
