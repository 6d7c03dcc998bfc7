from isopair.assays.lcms.reference import Reference
from isopair.assays.lcms.tables import PEAKS
from isopair.engine.job import current_job
from isopair.storage.tables import FEATURES

with current_job() as job:
    reference = Reference(job.study / str(job.settings.reference.study))
    PEAKS.write(reference.read("peaks"), job.output.peaks)
    FEATURES.write(reference.read("features"), job.output.features)
