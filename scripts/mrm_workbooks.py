from isopair.engine.job import current_job
from isopair.assays.mrm.diagnose import with_coverage
from isopair.assays.mrm.tables import CURVES, MISSING, QUANTITIES, TRANSITIONS
from isopair.export.mrm import named_peaks, write_workbooks

with current_job() as job:
    features = job.read(job.assay.features)
    peaks = named_peaks(job.read(QUANTITIES), features, job.injections)
    transitions, missing = job.read(TRANSITIONS), job.read(MISSING)
    coverage = with_coverage(transitions, missing, peaks["run"].n_unique())
    write_workbooks(
        peaks,
        features,
        job.read(CURVES),
        coverage,
        peaks_path=job.output.peaks,
        template_path=job.output.template,
    )
