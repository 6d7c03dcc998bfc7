from isopair.engine.job import current_job
from isopair.export.tables import area_blocks, marked, measured_samples, samples_table
from isopair.export.wide import write_wide
from isopair.storage.findings import CORRECTED
from isopair.storage.tables import AREAS, FEATURES, FLAGS, PARSED, SAMPLES, SPECTRA

with current_job() as job:
    features = job.read(job.assay.features).with_columns(job.read(FLAGS))
    features = marked(features)
    ids = features["feature_id"]
    samples = samples_table(job.injections, job.read(PARSED), job.read(job.assay.runs))
    measurements = job.matrices(job.assay.values, len(features))
    spectra = job.read(job.assay.spectra) if job.assay.spectra else SPECTRA.empty()
    job.write(FEATURES, features)
    job.write(SAMPLES, samples)
    job.write(SPECTRA, spectra.with_columns(ids.gather(spectra["feature"])))
    corrected = job.scan(CORRECTED)
    areas = area_blocks(measurements, corrected, ids, samples, job.assay.area_columns)
    job.write_blocks(AREAS, areas)
    wide = features, job.scan(AREAS), measured_samples(samples), job.assay
    write_wide(*wide, job.output.table)
    write_wide(*wide, job.output.table_corrected, "area_corrected")
