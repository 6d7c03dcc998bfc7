from isopair.engine.job import current_job
from isopair.export.tables import area_blocks, marked, measured_samples, samples_table
from isopair.export.wide import write_wide
from isopair.storage.blocks import Measurements
from isopair.storage.findings import CORRECTED
from isopair.storage.tables import AREAS, FEATURES, FLAGS, PARSED, RUNS, SAMPLES, SPECTRA

with current_job() as job:
    features = FEATURES.read(job.input.features).with_columns(FLAGS.read(job.input.flags))
    features = marked(features)
    ids = features["feature_id"]
    samples = samples_table(
        job.injections, PARSED.read(job.input.parsed), RUNS.read(job.input.runs)
    )
    measurements = Measurements(job.input.measurements, len(features), len(samples))
    spectra = SPECTRA.read(list(job.input.spectra))
    FEATURES.write(features, job.output.features)
    SAMPLES.write(samples, job.output.samples)
    SPECTRA.write(spectra.with_columns(ids.gather(spectra["feature"])), job.output.spectra)
    corrected = CORRECTED.scan(job.input.corrected)
    areas = area_blocks(measurements, corrected, ids, samples, job.params.area_columns)
    AREAS.write_blocks(areas, job.output.areas)
    wide = features, AREAS.scan(job.output.areas), measured_samples(samples), job.settings.assay
    write_wide(*wide, job.output.table)
    write_wide(*wide, job.output.table_corrected, "area_corrected")
