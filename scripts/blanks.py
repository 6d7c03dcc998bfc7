from isopair.engine.job import current_job
from isopair.analysis.blanks import flag_features
from isopair.analysis.notes import Notes
from isopair.analysis.roles import find_roles
from isopair.analysis.sequence import Sequenced
from isopair.storage.corrections import BLANK_NOTES, QC_ROLES
from isopair.storage.tables import FLAGS, PARSED

with current_job() as job:
    injections, features = job.injections, job.read(job.assay.features)
    measurements = job.matrices(job.assay.values, len(features))
    runs, settings, notes = job.read(job.assay.runs), job.settings, Notes()
    acquired = job.read(PARSED).sort("run")["acquired"].to_list()
    sequence = Sequenced.of(injections, runs, acquired)
    roles = find_roles(measurements, features, sequence, settings.qc, notes)
    runs = runs.join(roles, on="run")
    flags = flag_features(
        measurements, injections, runs, settings.blanks, job.assay, acquired, notes
    )
    job.write(FLAGS, flags)
    job.write(QC_ROLES, roles)
    job.write(BLANK_NOTES, notes.table())
