from isopair.engine.job import current_job
from isopair.lcms.lanes import Frame
from isopair.lcms.peaks import find_features
from isopair.lcms.tables import APEXES, CONSENSUS, MASSES, PEAKS

with current_job() as job:
    peaks = find_features(
        Frame(job.study, job.input),
        MASSES.read(job.input.masses),
        CONSENSUS.scan(job.input.consensus),
        APEXES.scan(job.input.apexes),
        job.settings.peaks,
        job.threads,
    )
    PEAKS.write(peaks, job.output.peaks)
