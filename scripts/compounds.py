import polars as pl

from isopair.engine.job import current_job
from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.assays.lcms.annotate.group import group_features
from isopair.assays.lcms.annotate.tables import GROUPED_FEATURES, GROUPING_NOTES, LINKS
from isopair.assays.lcms.tables import CHANNELS, MEASUREMENTS, PEAKS, SCORED_FEATURES

with current_job() as job:
    settings, features = job.settings.compounds, job.read(SCORED_FEATURES)
    samples = [injection.sample for injection in job.injections]
    grouping = group_features(
        features,
        job.read(PEAKS),
        job.matrices(MEASUREMENTS, len(features)),
        samples,
        job.read(CHANNELS),
        read_adducts(job.file(settings.adducts)),
        settings.min_probability,
    )
    job.write(GROUPED_FEATURES, grouping.features)
    job.write(LINKS, grouping.links)
    job.write(GROUPING_NOTES, pl.DataFrame({"warning": False, "text": grouping.note}))
