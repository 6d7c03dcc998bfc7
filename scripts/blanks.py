from isopair.analysis.blanks import flag_features
from isopair.engine.job import current_job
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FEATURES, FLAGS, RUNS

with current_job() as job:
    injections, features = job.injections, FEATURES.read(job.input.features)
    measurements = Measurements(job.input.measurements, len(features), len(injections))
    runs, settings = RUNS.read(job.input.runs), job.settings
    flags = flag_features(measurements, injections, runs, settings.blanks, settings.assay)
    FLAGS.write(flags, job.output.flags)
