"""The tables of an LC-MS study that was run in this process, without Snakemake's start-up."""

from pathlib import Path
from types import SimpleNamespace

import polars as pl

from isopair.assays.lcms import tables
from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.assays.lcms.annotate.group import group_features
from isopair.engine.inprocess import run_stages
from isopair.export.tables import samples_table
from isopair.storage.blocks import Measurements
from isopair.storage.tables import PARSED

READ = ("instrument", "channels", "drift", "warps", "masses", "peaks")


def run_lcms(injections, study, **config):
    job = run_stages(Path(study), injections, {"assay": "lcms", **config}, until="diagnose")
    features = job.read(tables.SCORED_FEATURES)
    samples = samples_table(job.injections, job.read(PARSED), job.read(tables.RUNS))
    areas = (
        job.read(tables.MEASUREMENTS)
        .join(samples.select("run", "sample"), on="run", maintain_order="left")
        .with_columns(pl.lit(features["feature_id"]).gather(pl.col("feature")))
    )
    return SimpleNamespace(
        **{name: job.read(getattr(tables, name.upper())) for name in READ},
        job=job,
        features=features,
        areas=areas,
        samples=samples,
        notes=job.read(tables.DIAGNOSIS_NOTES)["text"].to_list(),
    )


def group_lcms(result, measured=None):
    """The compounds of a result of `run_lcms`, with the figures that no table holds."""
    job, samples = result.job, result.samples["sample"].to_list()
    measured = measured or job.paths(tables.MEASUREMENTS)
    return group_features(
        result.features,
        result.peaks,
        Measurements(measured, len(result.features), len(samples)),
        samples,
        result.channels,
        read_adducts(),
        job.settings.compounds.min_probability,
    )
