from isopair.engine.job import current_job
from isopair.readers.parse import Recipe, parse_files
from isopair.storage.tables import PARSED_CHUNK

with current_job() as job:
    recipe = Recipe.of(job.settings.parse, centroid=job.params.centroid, code=job.params.code)
    files = [(run, file) for run, file, _ in job.params.raw]
    job.write(PARSED_CHUNK, parse_files(files, job.root, recipe, job.threads))
