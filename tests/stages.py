"""The LC-MS stages in one process, for tests that would otherwise pay for Snakemake's start-up."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl

from isopair.export.tables import samples_table
from isopair.lcms import tables
from isopair.lcms.adap import adap_runs
from isopair.lcms.align import align_lanes
from isopair.lcms.compounds.adducts import read_adducts
from isopair.lcms.compounds.group import group_features
from isopair.lcms.compounds.profiles import sample_columns
from isopair.lcms.credential import credential
from isopair.lcms.diagnose import describe_runs, study_notes
from isopair.lcms.instrument import by_polarity, judge_lanes, measure_instrument
from isopair.lcms.isolock import lock_masses
from isopair.lcms.merge import merge_traces
from isopair.lcms.peaks import find_features
from isopair.lcms.pool import pool_runs
from isopair.lcms.published import anovalign
from isopair.lcms.published.credential import credential as autocredential
from isopair.lcms.published.isolock import lock_runs, no_warps
from isopair.lcms.published.quantify import quantify_shifted
from isopair.lcms.published.tables import SLICES
from isopair.lcms.quality import judge_features
from isopair.lcms.quantify import quantify_runs
from isopair.lcms.survey import survey_runs
from isopair.lcms.traces import FRAME, study_frame
from isopair.readers.parse import Recipe, parse_files
from isopair.study.blocks import Measurements
from isopair.study.injection import run_order, runs_of_type
from isopair.study.settings.load import resolve
from isopair.study.tables import MEASUREMENTS


def run_lcms(injections, study, **config):
    study, settings = Path(study), resolve(config)
    injections = sorted(injections, key=lambda one: Path(one.file).name)
    runs = list(range(len(injections)))
    parsed = parse_files(list(enumerate(i.file for i in injections)), study, Recipe(True, 1, ""), 1)
    survey = survey_runs(parsed, study, 1)
    order = run_order(injections, parsed["acquired"].to_list())
    lanes = judge_lanes(survey.lanes, runs_of_type(injections, "blank"), order)
    instrument = measure_instrument(lanes, settings.instrument)
    instruments = by_polarity(instrument)
    made = {"instrument": instrument, "lanes": lanes}
    _save(study, **made, repairs=survey.repairs)
    published = settings.method == "published"
    made |= (_published if published else _default)(
        study, runs, survey, lanes, instruments, settings
    )
    frame, masses, peaks = study_frame(study), made["masses"], made["peaks"]
    tables.PEAKS.write(peaks, study / "work/peaks/peaks.parquet")
    measured = study / "work/quantify/0000.parquet"
    MEASUREMENTS.write(made.pop("measurements"), measured)
    measurements = Measurements([measured], len(peaks), len(runs))
    features = judge_features(
        peaks,
        measurements,
        np.isin(runs, lanes.filter(status="ok")["run"].to_numpy()),
        instruments,
        spacing=settings.credential.spacing,
        threshold=settings.quality.threshold,
        by_likelihood=published,
    )
    samples = samples_table(injections, parsed, describe_runs(frame, lanes, parsed))
    areas = (
        MEASUREMENTS.read(measured)
        .join(samples.select("run", "sample"), on="run", maintain_order="left")
        .with_columns(pl.lit(features["feature_id"]).gather(pl.col("feature")))
    )
    notes = pl.DataFrame(study_notes(frame, masses, parsed, published))["text"].to_list()
    return SimpleNamespace(**made, features=features, areas=areas, samples=samples, notes=notes)


def _save(study, **made):
    for name, table in made.items():
        getattr(tables, name.upper()).write(table, study / FRAME[name])


def _default(study, runs, survey, lanes, instruments, settings):
    drift, _ = lock_masses(survey.traces.lazy(), lanes, instruments, settings.isolock)
    spectrum = merge_traces(survey.traces.lazy(), lanes, drift, instruments)
    masses, _ = credential(spectrum, drift, instruments, settings.credential)
    warps, _ = align_lanes(survey.landmarks.lazy(), lanes, drift, instruments, settings.align)
    _save(study, drift=drift, warps=warps)
    frame = study_frame(study)
    consensus, apexes = pool_runs(frame, runs, masses, 1)
    if settings.peaks.detector == "adap":
        apexes = adap_runs(frame, runs, masses, settings.peaks.adap_tolerance_da, 1)
    peaks = find_features(frame, masses, consensus.lazy(), apexes.lazy(), settings.peaks)
    measurements = quantify_runs(frame, runs, peaks, settings.quantify, 1)
    return {
        "drift": drift,
        "warps": warps,
        "masses": masses,
        "peaks": peaks,
        "measurements": measurements,
    }


def _published(study, runs, survey, lanes, instruments, settings):
    drift, spectrum = lock_runs(study, lanes, runs, settings.published_isolock, 1)
    spacing = settings.published_isolock.spacing_da
    masses, _ = autocredential(spectrum, spacing, settings.published_credential)
    _save(study, drift=drift, warps=no_warps(lanes, drift))
    frame = study_frame(study)
    slices = SLICES.concat(anovalign.slice_runs(frame, runs, masses, 1)).lazy()
    peaks, shifts = anovalign.find_features(frame, masses, slices, settings.published_align)
    measurements = quantify_shifted(frame, runs, peaks, shifts.lazy(), settings.quantify, 1)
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
        sample_columns(samples, result.lanes),
        read_adducts(),
        resolve({}).compounds.min_probability,
    )
