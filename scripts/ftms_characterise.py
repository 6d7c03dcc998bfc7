from isopair.assays.ftms.characterise.characterise import OUTPUTS, characterise_runs
from isopair.engine.job import current_job
from isopair.storage.tables import PARSED

with current_job() as job:
    found = characterise_runs(
        PARSED.read(job.input.parsed),
        job.study,
        job.settings.infusion,
        published=job.settings.method == "published",
        threads=job.threads,
    )
    for name, table in OUTPUTS.items():
        table.write(found[name], job.output[name])
