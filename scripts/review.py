from isopair.analysis.decisions.apply import REMEASURED, Review, review_notes
from isopair.analysis.decisions.match import Matcher
from isopair.analysis.decisions.tables import BOUNDS, LABELS, read_decisions
from isopair.engine.job import current_job
from isopair.storage.blocks import Measurements
from isopair.storage.tables import FEATURES, MEASUREMENTS, NOTES

with current_job() as job:
    sheet, assay, features = job.params.sheet, job.settings.assay, FEATURES.read(job.input.features)
    matcher = Matcher(features, assay, sheet["sample"], sheet["file"])
    placed = {name: matcher.place(read_decisions(job.study, name)) for name in (LABELS, BOUNDS)}
    remeasured = REMEASURED.read(list(job.input.remeasured))
    review = Review(placed[LABELS], placed[BOUNDS], remeasured, assay)
    measurements = Measurements(job.input.measurements, len(features), len(sheet["file"]))
    MEASUREMENTS.write_blocks(review.measurements(measurements), job.output.measurements)
    FEATURES.write(review.features(features), job.output.features)
    NOTES.write(review_notes(placed, remeasured), job.output.notes)
