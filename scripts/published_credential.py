from isopair.engine.job import current_job
from isopair.assays.lcms.published.credential import credential
from isopair.assays.lcms.tables import FUNNEL, MASSES, MERGED_SPECTRUM

with current_job() as job:
    masses, funnel = credential(
        job.read(MERGED_SPECTRUM),
        job.settings.published_isolock.spacing_da,
        job.settings.published_credential,
    )
    job.write(MASSES, masses)
    job.write(FUNNEL, funnel)
