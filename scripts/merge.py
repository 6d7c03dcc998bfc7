from functools import reduce

from isopair.assays.lcms.masses.merge import add_spectra, merge_traces
from isopair.assays.lcms.survey.instrument import by_polarity
from isopair.assays.lcms.tables import CHANNELS, DRIFT, INSTRUMENT, ION_TRACES, MERGED_SPECTRUM
from isopair.engine.job import current_job

with current_job() as job:
    channels, drift = CHANNELS.read(job.input.channels), DRIFT.read(job.input.drift)
    instruments = by_polarity(INSTRUMENT.read(job.input.instrument))
    parts = (
        merge_traces(ION_TRACES.scan(p), channels, drift, instruments) for p in job.input.traces
    )
    MERGED_SPECTRUM.write(reduce(add_spectra, parts), job.output.spectrum)
