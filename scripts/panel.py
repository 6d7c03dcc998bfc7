from functools import partial

from isopair.engine.job import current_job
from isopair.analysis.decisions.apply import with_manual_bounds
from isopair.charts.groups import placed
from isopair.export.tables import samples_table
from isopair.report.tables import SHOWN_TRACES
from isopair.report.traces import traces_to_show
from isopair.storage.tables import PARSED

with current_job() as job:
    samples = placed(samples_table(job.injections, job.read(PARSED), job.read(job.assay.runs)))
    automatic = partial(job.assay.trace_reader(), job, threads=job.threads)
    read = with_manual_bounds(automatic, job.scan(job.assay.values))
    job.write(SHOWN_TRACES, traces_to_show(read, job.read(job.assay.features), samples))
