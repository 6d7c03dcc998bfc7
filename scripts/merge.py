from isopair.engine.job import current_job
from isopair.assays.lcms.masses.merge import merge_traces
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, DRIFT, INSTRUMENT, ION_TRACES, MERGED_SPECTRUM

with current_job() as job:
    spectrum = merge_traces(
        map(ION_TRACES.scan, job.paths(ION_TRACES)),
        job.read(CHANNELS),
        job.read(DRIFT),
        by_polarity(job.read(INSTRUMENT)),
    )
    job.write(MERGED_SPECTRUM, spectrum)
