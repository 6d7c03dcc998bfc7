from isopair.engine.job import current_job
from isopair.analysis.decisions.bounds import remeasure_drawn
from isopair.analysis.decisions.match import Matcher
from isopair.storage.tables import REMEASURED

with current_job() as job:
    sheet, features = job.params.sheet, job.read(job.assay.features)
    matcher = Matcher(features, job.assay, sheet["sample"], sheet["file"])
    job.write(REMEASURED, remeasure_drawn(job, matcher, job.runs, job.settings, job.threads))
