from functools import reduce

from isopair.engine.job import current_job
from isopair.assays.lcms.masses.merge import add_spectra, merge_traces
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, DRIFT, INSTRUMENT, ION_TRACES, MERGED_SPECTRUM

with current_job() as job:
    channels, drift = job.read(CHANNELS), job.read(DRIFT)
    instruments = by_polarity(job.read(INSTRUMENT))
    parts = (
        merge_traces(ION_TRACES.scan(p), channels, drift, instruments)
        for p in job.paths(ION_TRACES)
    )
    job.write(MERGED_SPECTRUM, reduce(add_spectra, parts))
