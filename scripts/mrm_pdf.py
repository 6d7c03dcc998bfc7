from isopair.assays.mrm.tables import SHIFTS
from isopair.engine.job import current_job
from isopair.export.mrm import named_peaks
from isopair.report.mrm_pdf import write_chromatograms, write_shifts
from isopair.storage.tables import FEATURES, MEASUREMENTS

with current_job() as job:
    features = FEATURES.read(job.input.features)
    peaks = named_peaks(MEASUREMENTS.read(job.input.verdicts), features, job.injections)
    write_chromatograms(job.study, peaks, job.output.chromatograms)
    write_shifts(SHIFTS.read(job.input.shifts), peaks, job.output.shifts)
