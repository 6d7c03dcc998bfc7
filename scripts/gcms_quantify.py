from isopair.assays.gcms.ions import read_instrument
from isopair.assays.gcms.measure.quantify import quantify_runs
from isopair.assays.gcms.tables import ANALYTES, COMPONENTS, MEMBERS, WARPS
from isopair.engine.job import current_job
from isopair.storage.tables import MEASUREMENTS, PARSED

with current_job() as job:
    members = MEMBERS.read(job.input.members)
    measurements = quantify_runs(
        PARSED.read(job.input.parsed),
        job.study,
        read_instrument(job.input.instrument),
        ANALYTES.read(job.input.analytes),
        COMPONENTS.read(job.input.components).join(members, on=["run", "component"]),
        WARPS.read(job.input.warps),
        job.threads,
    )
    MEASUREMENTS.write(measurements, job.output.measurements)
