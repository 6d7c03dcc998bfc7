import polars as pl

from isopair.analysis.decisions.apply import REMEASURED, as_table, new_bounds
from isopair.analysis.decisions.bounds import take_again
from isopair.analysis.decisions.match import Matcher
from isopair.analysis.decisions.tables import BOUNDS, read_decisions
from isopair.engine.job import current_job
from isopair.storage.tables import FEATURES, MEASUREMENTS, PARSED

with current_job() as job:
    sheet, runs = job.params.sheet, PARSED.read(job.input.parsed)["run"].to_list()
    features = FEATURES.read(job.input.features)
    matcher = Matcher(features, job.settings.assay, sheet["sample"], sheet["file"])
    drawn = as_table(matcher.place(read_decisions(job.study, BOUNDS)).decisions)
    bounds = new_bounds(MEASUREMENTS.scan(list(job.input.measurements)), drawn)
    own = bounds.filter(pl.col("run").is_in(runs))
    remeasured = take_again(job.study, own, job.settings, job.threads)
    REMEASURED.write(remeasured, job.output.remeasured)
