from isopair.engine.job import current_job
from isopair.analysis.decisions.apply import apply_decisions
from isopair.analysis.decisions.match import Matcher
from isopair.analysis.decisions.tables import BOUNDS
from isopair.storage.tables import (
    REMEASURED,
    REVIEW_NOTES,
    REVIEWED_FEATURES,
    REVIEWED_MEASUREMENTS,
)

with current_job() as job:
    sheet, assay, features = job.params.sheet, job.assay, job.read(job.assay.features)
    matcher = Matcher(features, assay, sheet["sample"], sheet["file"])
    remeasured = job.read(REMEASURED) if BOUNDS in job.params.files else REMEASURED.empty()
    review, notes = apply_decisions(job.root, matcher, remeasured)
    measurements = job.matrices(assay.measurements, len(features))
    job.write_blocks(REVIEWED_MEASUREMENTS, review.measurements(measurements))
    job.write(REVIEWED_FEATURES, review.features(features))
    job.write(REVIEW_NOTES, notes)
