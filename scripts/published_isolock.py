from isopair.engine.job import current_job
from isopair.lcms.published.isolock import lock_runs
from isopair.lcms.tables import DRIFT, LANES, MERGED_SPECTRUM
from isopair.study.tables import PARSED

with current_job() as job:
    drift, spectrum = lock_runs(
        job.study,
        LANES.read(job.input.lanes),
        PARSED.read(job.input.parsed)["run"].to_list(),
        job.settings.published_isolock,
        job.threads,
    )
    MERGED_SPECTRUM.write(spectrum, job.output.spectrum)
    DRIFT.write(drift, job.output.drift)
