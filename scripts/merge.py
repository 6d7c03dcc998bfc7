from functools import reduce

from isopair.engine.job import current_job
from isopair.lcms.instrument import by_polarity
from isopair.lcms.merge import add_spectra, merge_traces
from isopair.lcms.tables import DRIFT, INSTRUMENT, ION_TRACES, LANES, MERGED_SPECTRUM

with current_job() as job:
    lanes, drift = LANES.read(job.input.lanes), DRIFT.read(job.input.drift)
    instruments = by_polarity(INSTRUMENT.read(job.input.instrument))
    parts = (merge_traces(ION_TRACES.scan(p), lanes, drift, instruments) for p in job.input.traces)
    MERGED_SPECTRUM.write(reduce(add_spectra, parts), job.output.spectrum)
