from isopair.engine.job import current_job
from isopair.lcms.instrument import judge_lanes, measure_instrument, with_chosen_floor
from isopair.lcms.reference import named_reference
from isopair.lcms.tables import INSTRUMENT, LANES, REPAIRS, SURVEYS
from isopair.study.injection import run_order, runs_of_type
from isopair.study.tables import PARSED

with current_job() as job:
    injections, chosen = job.injections, job.settings.instrument
    order = run_order(injections, PARSED.read(job.input.parsed)["acquired"].to_list())
    lanes = judge_lanes(SURVEYS.read(job.input.surveys), runs_of_type(injections, "blank"), order)
    if reference := named_reference(job.study, job.settings.reference.study):
        instrument, lanes = reference.adopt(lanes)
    else:
        instrument = measure_instrument(lanes, chosen)
    INSTRUMENT.write(instrument, job.output.instrument)
    LANES.write(with_chosen_floor(lanes, chosen), job.output.lanes)
    REPAIRS.write_blocks(map(REPAIRS.read, job.input.repairs), job.output.repairs)
