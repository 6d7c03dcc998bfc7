import polars as pl

from isopair.assays.mrm.diagnose import measured_settings
from isopair.assays.mrm.matching import loader, usable_runs
from isopair.assays.mrm.tables import TRANSITIONS
from isopair.assays.mrm.transitions.read import read_transitions
from isopair.assays.mrm.transitions.settle import settle
from isopair.engine.job import current_job
from isopair.storage.tables import MEASURED, NOTES, PARSED

with current_job() as job:
    settings, parsed = job.settings.mrm, PARSED.read(job.input.parsed)
    listed = read_transitions(job.study / settings.transitions) if settings.transitions else None
    transitions, notes = settle(listed, loader(job.study, parsed), usable_runs(parsed), settings)
    TRANSITIONS.write(transitions, job.output.transitions)
    MEASURED.write(measured_settings(transitions), job.output.measured)
    NOTES.write(pl.DataFrame(notes, dict(NOTES.columns), orient="row"), job.output.notes)
