from isopair.assays.ftms import diagnose, tables
from isopair.assays.ftms.match.lock import lock_masses
from isopair.assays.ftms.match.match import match_peaks
from isopair.engine.job import current_job
from isopair.sheet.injection import run_order, runs_of_type
from isopair.storage.tables import MEASURED, NOTES, PARSED, RUNS

with current_job() as job:
    chosen, parsed = job.settings.correspondence, PARSED.read(job.input.parsed)
    segments = tables.SEGMENTS.read(job.input.segments)
    peaks, scans = (
        tables.SCAN_PEAKS.scan(job.input.peaks),
        tables.SCAN_FACTORS.scan(job.input.scans),
    )
    diagnose.refuse_unusable(segments, parsed, skip_bad_files=job.settings.parse.skip_bad_files)
    blanks = runs_of_type(job.injections, "blank")
    order = run_order(job.injections, parsed["acquired"].to_list())
    locks = lock_masses(peaks, segments, blanks, order, chosen.search_ppm)
    consensus = match_peaks(peaks, segments, locks, chosen.tolerance_ppm)
    normalised = job.settings.infusion.normalisation != "none"
    for name, table in tables.GATHERED.items():
        table.write_blocks(map(table.read, job.input[name]), job.output[name])
    tables.LOCKS.write(locks, job.output.locks)
    tables.CONSENSUS.write(consensus, job.output.consensus)
    RUNS.write(
        diagnose.describe_runs(segments, scans, peaks, locks, parsed, blanks), job.output.runs
    )
    MEASURED.write(diagnose.measured_settings(segments, consensus), job.output.measured)
    NOTES.write(
        diagnose.study_notes(segments, consensus, parsed, normalised=normalised), job.output.notes
    )
