from isopair.engine.job import current_job
from isopair.assays.ftms.match.match import match_injections
from isopair.assays.ftms.tables import (
    CHUNK_PARTS,
    CONSENSUS,
    GATHERED,
    LOCKS,
    MEASURED,
    NOTES,
    RUNS,
    SCAN_PEAKS,
)
from isopair.storage.tables import PARSED

with current_job() as job:
    locks, consensus, diagnosis = match_injections(
        job.scan(SCAN_PEAKS),
        job.read(CHUNK_PARTS["segments"]),
        job.scan(CHUNK_PARTS["scans"]),
        job.read(PARSED),
        job.injections,
        job.settings,
        published=job.published,
    )
    for name, table in GATHERED.items():
        job.write_blocks(table, job.parts(CHUNK_PARTS[name]))
    job.write(LOCKS, locks)
    job.write(CONSENSUS, consensus)
    job.write(RUNS, diagnosis.runs)
    job.write(MEASURED, diagnosis.measured)
    job.write(NOTES, diagnosis.notes)
