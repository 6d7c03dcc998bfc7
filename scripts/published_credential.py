from isopair.assays.lcms.published.credential import credential
from isopair.assays.lcms.tables import FUNNEL, MASSES, MERGED_SPECTRUM
from isopair.engine.job import current_job

with current_job() as job:
    masses, funnel = credential(
        MERGED_SPECTRUM.read(job.input.spectrum),
        job.settings.published_isolock.spacing_da,
        job.settings.published_credential,
    )
    MASSES.write(masses, job.output.masses)
    FUNNEL.write(funnel, job.output.funnel)
