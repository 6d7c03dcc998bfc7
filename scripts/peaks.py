from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect.peaks import find_features
from isopair.assays.lcms.tables import APEXES, CONSENSUS, MASSES, PEAKS
from isopair.engine.job import current_job

with current_job() as job:
    peaks = find_features(
        Calibration(job.study, job.input),
        MASSES.read(job.input.masses),
        CONSENSUS.scan(job.input.consensus),
        APEXES.scan(job.input.apexes),
        job.settings.peaks,
        job.threads,
    )
    PEAKS.write(peaks, job.output.peaks)
