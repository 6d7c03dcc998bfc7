from isopair.engine.job import current_job
from isopair.export.compounds import Compounds, write_compounds
from isopair.storage.compounds import COMPOUNDS, LISTED
from isopair.storage.corrections import CORRECTION_RUNS
from isopair.storage.results import Results

with current_job() as job:
    results = Results(job)
    listed, divisors = results.if_stored(LISTED), results.if_stored(CORRECTION_RUNS)
    Compounds(results, job.assay, results.compound_stats, listed, divisors).write(
        job.path(COMPOUNDS)
    )
    write_compounds(results.compounds, results.samples, job.output.table)
