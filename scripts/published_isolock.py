from isopair.assays.lcms.published.isolock import lock_runs
from isopair.assays.lcms.tables import CHANNELS, DRIFT, MERGED_SPECTRUM
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    drift, spectrum = lock_runs(
        job.study,
        CHANNELS.read(job.input.channels),
        PARSED.read(job.input.parsed)["run"].to_list(),
        job.settings.published_isolock,
        job.threads,
    )
    MERGED_SPECTRUM.write(spectrum, job.output.spectrum)
    DRIFT.write(drift, job.output.drift)
