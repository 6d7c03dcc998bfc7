import polars as pl

from isopair.engine.job import current_job
from isopair.analysis.decisions.apply import as_table, new_bounds
from isopair.analysis.decisions.bounds import take_again
from isopair.analysis.decisions.match import Matcher
from isopair.analysis.decisions.tables import BOUNDS, read_decisions
from isopair.storage.tables import REMEASURED

with current_job() as job:
    sheet, runs = job.params.sheet, job.runs
    features = job.read(job.assay.features)
    matcher = Matcher(features, job.assay, sheet["sample"], sheet["file"])
    drawn = as_table(matcher.place(read_decisions(job.root, BOUNDS)).decisions)
    bounds = new_bounds(job.scan(job.assay.measurements), drawn)
    own = bounds.filter(pl.col("run").is_in(runs))
    remeasured = take_again(job, job.assay, own, job.settings, job.threads)
    job.write(REMEASURED, remeasured)
