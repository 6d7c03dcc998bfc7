from isopair.assays.mrm.diagnose import with_coverage
from isopair.assays.mrm.tables import CURVES, MISSING, TRANSITIONS
from isopair.engine.job import current_job
from isopair.export.mrm import named_peaks, write_peaks, write_template
from isopair.storage.tables import FEATURES, MEASUREMENTS

with current_job() as job:
    features = FEATURES.read(job.input.features)
    peaks = named_peaks(MEASUREMENTS.read(job.input.measurements), features, job.injections)
    transitions, missing = TRANSITIONS.read(job.input.transitions), MISSING.read(job.input.missing)
    coverage = with_coverage(transitions, missing, peaks["run"].n_unique())
    write_peaks(peaks, features, CURVES.read(job.input.curves), coverage, job.output.peaks)
    write_template(peaks, job.output.template)
