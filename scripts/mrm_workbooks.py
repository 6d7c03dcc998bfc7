from isopair.engine.job import current_job
from isopair.assays.mrm.diagnose import with_coverage
from isopair.assays.mrm.tables import CURVES, MISSING, QUANTITIES, TRANSITIONS
from isopair.export.mrm import named_peaks, write_peaks, write_template

with current_job() as job:
    features = job.read(job.assay.features)
    peaks = named_peaks(job.read(QUANTITIES), features, job.injections)
    transitions, missing = job.read(TRANSITIONS), job.read(MISSING)
    coverage = with_coverage(transitions, missing, peaks["run"].n_unique())
    write_peaks(peaks, features, job.read(CURVES), coverage, job.output.peaks)
    write_template(peaks, job.output.template)
