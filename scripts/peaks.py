from isopair.engine.job import current_job
from isopair.assays.lcms.channels import Calibration
from isopair.assays.lcms.detect.peaks import find_features
from isopair.assays.lcms.tables import ADAP_APEXES, APEXES, CONSENSUS, MASSES, PEAKS

with current_job() as job:
    peaks = find_features(
        Calibration(job),
        job.read(MASSES),
        job.scan(CONSENSUS),
        job.scan(ADAP_APEXES if job.settings.peaks.detector == "adap" else APEXES),
        job.settings.peaks,
        job.threads,
        widen=job.settings.credential.mass_tolerance_ppm is None,
    )
    job.write(PEAKS, peaks)
