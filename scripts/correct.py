from isopair.analysis.correct import Correction
from isopair.analysis.sequence import Sequenced
from isopair.engine.job import current_job
from isopair.storage.blocks import Measurements
from isopair.storage.findings import CORRECTED, CORRECTION, CORRECTION_RUNS, CORRECTION_SUMMARY
from isopair.storage.tables import FEATURES, FLAGS, NOTES, PARSED, RUNS

with current_job() as job:
    injections, settings = job.injections, job.settings
    features = FEATURES.read(job.input.features).with_columns(FLAGS.read(job.input.flags))
    measurements = Measurements(job.input.measurements, len(features), len(injections))
    acquired = PARSED.read(job.input.parsed).sort("run")["acquired"].to_list()
    sequence = Sequenced.of(injections, RUNS.read(job.input.runs), acquired)
    correction = Correction(measurements, features, sequence, settings.correct, settings.assay)
    CORRECTED.write_blocks(correction.blocks(), job.output.areas)
    CORRECTION.write(correction.by_feature(), job.output.features)
    CORRECTION_RUNS.write(correction.by_run(), job.output.runs)
    CORRECTION_SUMMARY.write(correction.summary(), job.output.summary)
    NOTES.write(correction.notes.table(), job.output.notes)
