from isopair.assays.lcms.masses.credential import credential
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import DRIFT, FUNNEL, INSTRUMENT, MASSES, MERGED_SPECTRUM
from isopair.engine.job import current_job

with current_job() as job:
    masses, funnel = credential(
        MERGED_SPECTRUM.read(job.input.spectrum),
        DRIFT.read(job.input.drift),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        job.settings.credential,
    )
    MASSES.write(masses, job.output.masses)
    FUNNEL.write(funnel, job.output.funnel)
