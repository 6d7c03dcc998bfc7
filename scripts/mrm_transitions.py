from isopair.engine.job import current_job
from isopair.assays.mrm.diagnose import measured_settings
from isopair.assays.mrm.tables import LIST_NOTES, MEASURED, TRANSITIONS
from isopair.assays.mrm.transitions.matching import chromatogram_reader, usable_runs
from isopair.assays.mrm.transitions.read import read_transitions
from isopair.assays.mrm.transitions.survey import survey_transitions
from isopair.storage.tables import PARSED

with current_job() as job:
    settings, parsed = job.settings.mrm, job.read(PARSED)
    listed = read_transitions(path) if (path := job.file(settings.transitions)) else None
    transitions, notes = survey_transitions(
        listed, chromatogram_reader(job.root, parsed), usable_runs(parsed), settings
    )
    job.write(TRANSITIONS, transitions)
    job.write(MEASURED, measured_settings(transitions))
    job.write(LIST_NOTES, notes)
