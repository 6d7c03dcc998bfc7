from isopair.engine.job import current_job
from isopair.readers.parse import Recipe, parse_files
from isopair.storage.tables import PARSED

with current_job() as job:
    recipe = Recipe(job.params.centroid, 1 if job.params.polarity == "+" else -1, job.params.code)
    files = [(run, file) for run, file, _ in job.params.raw]
    PARSED.write(parse_files(files, job.study, recipe, job.threads), job.output.parsed)
