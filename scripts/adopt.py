from isopair.engine.job import current_job
from isopair.assays.lcms.reference import Reference
from isopair.assays.lcms.tables import PEAKS, SCORED_FEATURES

with current_job() as job:
    reference = Reference(job.root / str(job.settings.reference.study))
    job.write(PEAKS, reference.read("peaks"))
    job.write(SCORED_FEATURES, reference.read("features"))
