from isopair.engine.job import current_job
from isopair.assays.copies import with_copies_marked
from isopair.export.tables import common_tables, measured_samples, samples_table
from isopair.export.wide import write_wide
from isopair.storage.corrections import CORRECTED, RELIABILITY
from isopair.storage.tables import AREAS, FEATURES, FLAGS, PARSED, SAMPLES, SPECTRA

with current_job() as job:
    features = job.read(job.assay.features).with_columns(*job.read(FLAGS), *job.read(RELIABILITY))
    samples = samples_table(job.injections, job.read(PARSED), job.read(job.assay.runs))
    samples = with_copies_marked(samples, job.read(PARSED), job.root)
    measurements = job.matrices(job.assay.values, len(features))
    spectra = job.read(job.assay.spectra) if job.assay.spectra else SPECTRA.empty()
    tables = common_tables(features, measurements, job.scan(CORRECTED), spectra, samples, job.assay)
    job.write(FEATURES, tables.features)
    job.write(SAMPLES, samples)
    job.write(SPECTRA, tables.spectra)
    job.write_blocks(AREAS, tables.areas)
    wide = tables.features, job.scan(AREAS), measured_samples(samples), job.assay
    write_wide(*wide, job.output.table)
    write_wide(*wide, job.output.table_corrected, "area_corrected")
