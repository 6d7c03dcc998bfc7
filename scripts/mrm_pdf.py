from isopair.engine.job import current_job
from isopair.assays.mrm.tables import SHIFTS
from isopair.export.mrm import named_peaks
from isopair.report.mrm_pdf import write_chromatograms, write_shifts

with current_job() as job:
    features = job.read(job.assay.features)
    peaks = named_peaks(job.read(job.assay.measurements), features, job.injections)
    write_chromatograms(job, peaks, job.output.chromatograms)
    write_shifts(job.read(SHIFTS), peaks, job.output.shifts)
