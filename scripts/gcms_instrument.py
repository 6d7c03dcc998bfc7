from dataclasses import asdict

import polars as pl

from isopair.assays.gcms.survey.instrument import measure_study
from isopair.assays.gcms.tables import INSTRUMENT
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    instrument = measure_study(PARSED.read(job.input.parsed), job.study, job.settings.deconvolve)
    INSTRUMENT.write(pl.DataFrame([asdict(instrument)]), job.output.instrument)
