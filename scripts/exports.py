from isopair.engine.job import current_job
from isopair.assays.diagnostics import notes_table
from isopair.export.formats.content import Export
from isopair.export.formats.identity import name_sources
from isopair.export.formats.write import write_exports
from isopair.export.paper.write import write_paper
from isopair.storage.corrections import CORRECTION_RUNS
from isopair.storage.results import Results
from isopair.storage.tables import EXPORT_NOTES, PARSED

with current_job() as job:
    results = Results(job)
    export = Export(
        features=results.features,
        areas=results.areas,
        injections=results.samples,
        spectra=results.spectra,
        assay=job.assay,
        settings=job.settings.exports,
        study=job.root,
        formula=job.settings.stats.formula,
        name_sources=name_sources(job.root, job.settings, job.params.sources, job.params.files),
        parsed=job.read(PARSED),
        qc_roles=dict(job.read(CORRECTION_RUNS).select("run", "role").drop_nulls().iter_rows()),
        results=results,
    )
    notes = write_exports(export, job.output.workbook, dict(job.output.items()))
    threshold = job.settings.quality.threshold
    on_figures = write_paper(export, results, job.settings.stats, threshold, job.output.paper)
    on_figures_table = notes_table((False, note) for note in on_figures)
    job.write(EXPORT_NOTES, EXPORT_NOTES.concat([notes, on_figures_table]))
