from isopair.engine.job import current_job
from isopair.assays.lcms.reference import named_reference
from isopair.assays.lcms.survey.instrument import (
    judge_channels,
    measure_instrument,
    with_chosen_floor,
)
from isopair.assays.lcms.tables import CHANNELS, INSTRUMENT, REPAIRS, REPAIRS_CHUNK, SURVEYS
from isopair.sheet.injection import run_order, runs_of_type
from isopair.storage.tables import PARSED

with current_job() as job:
    injections, chosen = job.injections, job.settings.instrument
    order = run_order(injections, job.read(PARSED)["acquired"].to_list())
    channels = judge_channels(job.read(SURVEYS), runs_of_type(injections, "blank"), order)
    if reference := named_reference(job.root, job.settings.reference.study):
        instrument, channels = reference.adopt(channels)
    else:
        instrument = measure_instrument(channels, chosen)
    job.write(INSTRUMENT, instrument)
    job.write(CHANNELS, with_chosen_floor(channels, chosen))
    job.write_blocks(REPAIRS, job.parts(REPAIRS_CHUNK))
