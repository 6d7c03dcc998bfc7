from isopair.assays.lcms.reference import named_reference
from isopair.assays.lcms.survey.instrument import (
    judge_channels,
    measure_instrument,
    with_chosen_floor,
)
from isopair.assays.lcms.tables import CHANNELS, INSTRUMENT, REPAIRS, SURVEYS
from isopair.engine.job import current_job
from isopair.sheet.injection import run_order, runs_of_type
from isopair.storage.tables import PARSED

with current_job() as job:
    injections, chosen = job.injections, job.settings.instrument
    order = run_order(injections, PARSED.read(job.input.parsed)["acquired"].to_list())
    channels = judge_channels(
        SURVEYS.read(job.input.surveys), runs_of_type(injections, "blank"), order
    )
    if reference := named_reference(job.study, job.settings.reference.study):
        instrument, channels = reference.adopt(channels)
    else:
        instrument = measure_instrument(channels, chosen)
    INSTRUMENT.write(instrument, job.output.instrument)
    CHANNELS.write(with_chosen_floor(channels, chosen), job.output.channels)
    REPAIRS.write_blocks(map(REPAIRS.read, job.input.repairs), job.output.repairs)
