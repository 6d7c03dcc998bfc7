from isopair.engine.job import current_job
from isopair.assays.ftms.characterise.characterise import characterise_runs
from isopair.assays.ftms.tables import CHUNK_PARTS, SCAN_PEAKS, STRAYS
from isopair.storage.tables import PARSED_CHUNK

with current_job() as job:
    found = characterise_runs(
        job.read(PARSED_CHUNK),
        job.root,
        job.settings.infusion,
        published=job.published,
        threads=job.threads,
    )
    for name, table in (CHUNK_PARTS | {"peaks": SCAN_PEAKS, "strays": STRAYS}).items():
        job.write(table, found[name])
