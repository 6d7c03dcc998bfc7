from isopair.engine.job import current_job
from isopair.assays.lcms.masses.credential import credential
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import DRIFT, FUNNEL, INSTRUMENT, MASSES, MERGED_SPECTRUM

with current_job() as job:
    masses, funnel = credential(
        job.read(MERGED_SPECTRUM),
        job.read(DRIFT),
        by_polarity(job.read(INSTRUMENT)),
        job.settings.credential,
    )
    job.write(MASSES, masses)
    job.write(FUNNEL, funnel)
