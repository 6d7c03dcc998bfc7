from isopair.engine.job import current_job
from isopair.analysis.blanks import flag_features
from isopair.storage.tables import FLAGS

with current_job() as job:
    injections, features = job.injections, job.read(job.assay.features)
    measurements = job.matrices(job.assay.values, len(features))
    runs, settings = job.read(job.assay.runs), job.settings
    flags = flag_features(measurements, injections, runs, settings.blanks, job.assay)
    job.write(FLAGS, flags)
