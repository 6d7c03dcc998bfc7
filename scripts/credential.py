from isopair.engine.job import current_job
from isopair.lcms.credential import credential
from isopair.lcms.instrument import by_polarity
from isopair.lcms.tables import DRIFT, FUNNEL, INSTRUMENT, MASSES, MERGED_SPECTRUM

with current_job() as job:
    masses, funnel = credential(
        MERGED_SPECTRUM.read(job.input.spectrum),
        DRIFT.read(job.input.drift),
        by_polarity(INSTRUMENT.read(job.input.instrument)),
        job.settings.credential,
    )
    MASSES.write(masses, job.output.masses)
    FUNNEL.write(funnel, job.output.funnel)
