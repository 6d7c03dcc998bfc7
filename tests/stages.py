"""The LC-MS stages in one process, for tests that would otherwise pay for Snakemake's start-up."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl

from isopair.assays.lcms import tables
from isopair.assays.lcms.annotate.adducts import read_adducts
from isopair.assays.lcms.annotate.group import group_features
from isopair.assays.lcms.annotate.profiles import sample_columns
from isopair.assays.lcms.calibrate.align import align_channels
from isopair.assays.lcms.calibrate.isolock import lock_masses
from isopair.assays.lcms.detect.adap import adap_runs
from isopair.assays.lcms.detect.peaks import find_features
from isopair.assays.lcms.detect.pool import pool_runs
from isopair.assays.lcms.diagnose import describe_runs, study_notes
from isopair.assays.lcms.masses.credential import credential
from isopair.assays.lcms.masses.merge import merge_traces
from isopair.assays.lcms.measure.quantify import quantify_runs
from isopair.assays.lcms.published import anovalign
from isopair.assays.lcms.published.credential import credential as autocredential
from isopair.assays.lcms.published.isolock import lock_runs, no_warps
from isopair.assays.lcms.published.quantify import quantify_shifted
from isopair.assays.lcms.published.tables import SLICES
from isopair.assays.lcms.score.quality import judge_features
from isopair.assays.lcms.survey.instrument import by_polarity, judge_channels, measure_instrument
from isopair.assays.lcms.survey.survey import survey_runs
from isopair.assays.lcms.traces import FRAME, study_calibration
from isopair.export.tables import samples_table
from isopair.readers.parse import Recipe, parse_files
from isopair.settings.load import resolve
from isopair.sheet.injection import run_order, runs_of_type
from isopair.storage.blocks import Measurements
from isopair.storage.tables import MEASUREMENTS


def run_lcms(injections, study, **config):
    study, settings = Path(study), resolve(config)
    injections = sorted(injections, key=lambda one: Path(one.file).name)
    runs = list(range(len(injections)))
    parsed = parse_files(list(enumerate(i.file for i in injections)), study, Recipe(True, 1, ""), 1)
    survey = survey_runs(parsed, study, 1)
    order = run_order(injections, parsed["acquired"].to_list())
    channels = judge_channels(survey.channels, runs_of_type(injections, "blank"), order)
    instrument = measure_instrument(channels, settings.instrument)
    instruments = by_polarity(instrument)
    made = {"instrument": instrument, "channels": channels}
    _save(study, **made, repairs=survey.repairs)
    published = settings.method == "published"
    made |= (_published if published else _default)(
        study, runs, survey, channels, instruments, settings
    )
    calibration, masses, peaks = study_calibration(study), made["masses"], made["peaks"]
    tables.PEAKS.write(peaks, study / "work/peaks/peaks.parquet")
    measured = study / "work/quantify/0000.parquet"
    MEASUREMENTS.write(made.pop("measurements"), measured)
    measurements = Measurements([measured], len(peaks), len(runs))
    features = judge_features(
        peaks,
        measurements,
        np.isin(runs, channels.filter(status="ok")["run"].to_numpy()),
        instruments,
        spacing=settings.credential.spacing,
        threshold=settings.quality.threshold,
        by_likelihood=published,
    )
    samples = samples_table(injections, parsed, describe_runs(calibration, channels, parsed))
    areas = (
        MEASUREMENTS.read(measured)
        .join(samples.select("run", "sample"), on="run", maintain_order="left")
        .with_columns(pl.lit(features["feature_id"]).gather(pl.col("feature")))
    )
    notes = pl.DataFrame(study_notes(calibration, masses, parsed, published))["text"].to_list()
    return SimpleNamespace(**made, features=features, areas=areas, samples=samples, notes=notes)


def _save(study, **made):
    for name, table in made.items():
        getattr(tables, name.upper()).write(table, study / FRAME[name])


def _default(study, runs, survey, channels, instruments, settings):
    drift, _ = lock_masses(survey.traces.lazy(), channels, instruments, settings.isolock)
    spectrum = merge_traces(survey.traces.lazy(), channels, drift, instruments)
    masses, _ = credential(spectrum, drift, instruments, settings.credential)
    warps, _ = align_channels(survey.landmarks.lazy(), channels, drift, instruments, settings.align)
    _save(study, drift=drift, warps=warps)
    calibration = study_calibration(study)
    consensus, apexes = pool_runs(calibration, runs, masses, 1)
    if settings.peaks.detector == "adap":
        apexes = adap_runs(calibration, runs, masses, settings.peaks.adap_tolerance_da, 1)
    peaks = find_features(calibration, masses, consensus.lazy(), apexes.lazy(), settings.peaks)
    measurements = quantify_runs(calibration, runs, peaks, settings.quantify, 1)
    return {
        "drift": drift,
        "warps": warps,
        "masses": masses,
        "peaks": peaks,
        "measurements": measurements,
    }


def _published(study, runs, survey, channels, instruments, settings):
    drift, spectrum = lock_runs(study, channels, runs, settings.published_isolock, 1)
    spacing = settings.published_isolock.spacing_da
    masses, _ = autocredential(spectrum, spacing, settings.published_credential)
    _save(study, drift=drift, warps=no_warps(channels, drift))
    calibration = study_calibration(study)
    slices = SLICES.concat(anovalign.slice_runs(calibration, runs, masses, 1)).lazy()
    peaks, shifts = anovalign.find_features(calibration, masses, slices, settings.published_align)
    measurements = quantify_shifted(calibration, runs, peaks, shifts.lazy(), settings.quantify, 1)
    return {
        "drift": drift,
        "shifts": shifts,
        "masses": masses,
        "peaks": peaks,
        "measurements": measurements,
    }


def group_lcms(result, study, measured=None):
    """The compounds of a result of `run_lcms`."""
    study, samples = Path(study), result.samples.sort("run")["sample"].to_list()
    measured = measured or [study / "work/quantify/0000.parquet"]
    return group_features(
        result.features,
        tables.PEAKS.read(study / "work/peaks/peaks.parquet"),
        Measurements(measured, len(result.features), len(samples)),
        sample_columns(samples, result.channels),
        read_adducts(),
        resolve({}).compounds.min_probability,
    )
