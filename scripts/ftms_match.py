from isopair.engine.job import current_job
from isopair.assays.ftms import diagnose
from isopair.assays.ftms.match.lock import lock_masses
from isopair.assays.ftms.match.match import match_peaks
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
from isopair.sheet.injection import run_order, runs_of_type
from isopair.storage.tables import PARSED

with current_job() as job:
    chosen, parsed = job.settings.correspondence, job.read(PARSED)
    segments = job.read(CHUNK_PARTS["segments"])
    peaks, scans = (
        job.scan(SCAN_PEAKS),
        job.scan(CHUNK_PARTS["scans"]),
    )
    diagnose.refuse_unusable(segments, parsed, skip_bad_files=job.settings.parse.skip_bad_files)
    blanks = runs_of_type(job.injections, "blank")
    order = run_order(job.injections, parsed["acquired"].to_list())
    locks = lock_masses(peaks, segments, blanks, order, chosen.search_ppm)
    consensus = match_peaks(peaks, segments, locks, chosen.tolerance_ppm)
    normalised = job.settings.infusion.normalisation != "none"
    for name, table in GATHERED.items():
        job.write_blocks(table, job.parts(CHUNK_PARTS[name]))
    job.write(LOCKS, locks)
    job.write(CONSENSUS, consensus)
    job.write(RUNS, diagnose.describe_runs(segments, scans, peaks, locks, parsed, blanks))
    job.write(MEASURED, diagnose.measured_settings(segments, consensus))
    job.write(NOTES, diagnose.study_notes(segments, consensus, parsed, normalised=normalised))
