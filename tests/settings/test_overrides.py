"""Each setting that is otherwise measured changes what its stage computes, once it is set."""

import re
from dataclasses import replace
from functools import cache, reduce
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from infusion import small
from isopair.assays.ftms import tables as ftms
from isopair.assays.gcms import tables as gcms
from isopair.assays.lcms import tables as lcms
from isopair.assays.lcms.annotate.tables import NAMED_FEATURES
from isopair.assays.mrm import tables as mrm
from isopair.engine.inprocess import rerun, run_stages
from isopair.readers.library import Entry, write_msp
from isopair.readers.run import Run
from isopair.settings.base import names_file
from isopair.settings.load import keys, nested, overlay
from isopair.sheet.injection import Injection
from isopair.simulate import lcms as simulated_lcms
from isopair.simulate import mrm as simulated_mrm
from isopair.storage.files import write_text
from isopair.storage.tables import PROVENANCE
from mixtures import SPECTRA, entry, mixture
from tiny import DESIGN

# Null by default too, but these choose among the user's own samples, columns, labels and units.
NOT_MEASURED = {
    *("table.worksheet", "table.describing", "table.polarity"),
    *("gcms.ladder_sample", "gcms.ladder_first_carbon", "mrm.rt_unit", "exports.group"),
    *("correct.standard", "correct.pairs", "correct.column", "stats.formula", "stats.reference"),
}


def test_every_measured_setting_is_set_by_a_test_here():
    null = {key for key, field, value in keys() if value is None and not names_file(field.metadata)}
    assert null - set(re.findall(r'"(\w+\.\w+)":', Path(__file__).read_text("utf-8"))) == (
        NOT_MEASURED
    )


def study_of(runs, assay, folders, common=()):
    """A function that runs the study up to a stage, with these dotted settings."""
    injections = [Injection(f"S{k}", f"S{k}.mzML") for k in range(len(runs))]

    @cache
    def once(until, settings):
        config = reduce(overlay, (nested(*item) for item in settings), {"assay": assay})
        return run_stages(folders.mktemp(assay), injections, config, runs=runs, until=until)

    return lambda until, settings=(): once(until, tuple((dict(common) | dict(settings)).items()))


def both(study, until, table, settings, given=()):
    """A table without `settings`, and with them."""
    given = dict(given)
    return study(until, given).read(table), study(until, given | settings).read(table)


def largest(lists):
    return lists.explode().abs().max()


@pytest.fixture(scope="module")
def lc_truth():
    design = replace(DESIGN, compounds=20, mass_drift_ppm=6.0, rt_drift_s=1.0, ms2_per_cycle=4)
    return simulated_lcms.Simulation(design, 1)


@pytest.fixture(scope="module")
def lc(lc_truth, tmp_path_factory):
    return study_of([run for _, run in lc_truth.runs()], "lcms", tmp_path_factory)


def test_precision_sets_how_far_ions_are_linked(lc):
    measured, narrow = both(lc, "survey", lcms.ION_TRACES, {"instrument.precision_ppm": 0.01})
    assert narrow["points"].sum() < measured["points"].sum()
    assert narrow["streak"].mean() < measured["streak"].mean()


def test_precision_sets_the_windows_of_masses(lc):
    measured, wide = both(lc, "credential", lcms.MASSES, {"instrument.precision_ppm": 20})
    assert measured["tolerance_ppm"].max() < 20
    assert wide["tolerance_ppm"].to_numpy() == pytest.approx(70, rel=0.01)


def test_the_floor_sets_which_peaks_are_landmarks(lc):
    floor = 20 * DESIGN.floor
    measured, high = both(lc, "survey", lcms.LANDMARKS, {"instrument.floor": floor})
    assert measured["height"].min() < 4 * floor <= high["height"].min()


def test_the_floor_sets_which_peaks_are_features(lc):
    measured, high = both(lc, "peaks", lcms.PEAKS, {"instrument.floor": 20 * DESIGN.floor})
    assert 0 < len(high) < len(measured)


def test_the_peak_width_sets_the_smoothing(lc):
    measured, wide = both(lc, "peaks", lcms.PEAKS, {"instrument.peak_width_s": 10})
    assert wide["left_half"].median() > 1.2 * measured["left_half"].median()


def test_min_scans_keeps_short_traces_out_of_the_merged_spectrum(lc):
    measured, long = both(lc, "merge", lcms.MERGED_SPECTRUM, {"instrument.min_scans": 20})
    traces = lc("merge").read(lcms.ION_TRACES)
    assert long["count"].sum() == (traces["streak"] >= 20).sum() < measured["count"].sum()


@pytest.mark.parametrize("search", [0, 0.2])
def test_no_mass_drift_is_found_beyond_the_search(lc, search):
    measured, narrow = both(lc, "isolock", lcms.DRIFT, {"isolock.search_ppm": search})
    assert narrow["shift_ppm"].abs().max() <= search < 1 < measured["shift_ppm"].abs().max()


def test_the_mass_tolerance_is_the_window_that_areas_come_from(lc):
    settings = {"credential.mass_tolerance_ppm": 0.3}
    measured, narrow = both(lc, "quantify", lcms.MEASUREMENTS, settings)
    assert narrow["mz_scatter"].max() <= 0.3 < measured["mz_scatter"].median()


@pytest.mark.parametrize("search", [0, 0.05])
def test_no_warp_is_found_beyond_the_search(lc, search):
    measured, narrow = both(lc, "align", lcms.WARPS, {"align.search_s": search})
    assert largest(narrow["shifts"]) <= search < 0.2 < largest(measured["shifts"])


def test_max_shift_sets_where_a_features_apex_may_lie(lc):
    measured, wide = (
        (peaks["latest"] - peaks["earliest"]).median()
        for peaks in both(lc, "peaks", lcms.PEAKS, {"align.max_shift_s": 5})
    )
    assert wide > 1.5 * measured


def test_the_adap_tolerance_sets_which_points_form_a_chromatogram(lc):
    given, settings = {"peaks.detector": "adap"}, {"peaks.adap_tolerance_da": 0.0001}
    measured, narrow = both(lc, "adap", lcms.ADAP_APEXES, settings, given)
    assert narrow["height"].sum() < 0.95 * measured["height"].sum()


@pytest.mark.parametrize("settings", [{"names.tolerance_ppm": 3}, {"names.tolerance_s": 2}])
def test_names_are_given_only_within_the_tolerances(lc, settings, tmp_path_factory):
    """The list holds one good feature, 7 ppm and 5 s off."""
    feature = lc("names").read(NAMED_FEATURES).filter("good", "representative").head(1)
    path = tmp_path_factory.getbasetemp() / "known.csv"
    listed = {"mz": pl.col("mz") * (1 + 7e-6), "rt_min": (pl.col("rt") + 5) / 60}
    feature.select(name=pl.lit("listed"), **listed).write_csv(path)
    measured, narrow = both(lc, "names", NAMED_FEATURES, settings, {"names.known": str(path)})
    assert "listed" in measured["name"]
    assert "listed" not in narrow["name"]


def test_fragments_match_only_within_their_tolerance(lc, lc_truth, tmp_path):
    """The library's fragments are 0.05 Da off."""
    lines = lc_truth.spectra.group_by("ion_id").agg(lines="mz", levels="intensity")
    rows = lc_truth.ions.join(lines, on="ion_id").select("ion_id", "lines", "levels", "mz").rows()
    entries = [Entry(str(ion), np.add(x, 0.05), np.array(y), mz) for ion, x, y, mz in rows]
    write_msp(entries, tmp_path / "off.msp")
    given = {"names.library": str(tmp_path / "off.msp")}
    measured, wide = both(lc, "names", NAMED_FEATURES, {"names.fragment_tolerance_da": 0.1}, given)
    assert measured["name"].count() == 0 < wide["name"].count()


@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        ({"instrument.precision_ppm": 100, "instrument.floor": 3 * DESIGN.floor}, {}),
        ({}, {"instrument.precision_ppm": 100}),
    ],
)
def test_a_later_study_links_ions_as_its_reference_did(lc, earlier, later):
    reference = lc("quality", earlier)
    rerun(reference, "frame")
    write_text(reference.root / PROVENANCE, "{}")
    study = lc("quantify", later | {"reference.study": str(reference.root)})
    for table in (lcms.ION_TRACES, lcms.REPAIRS, lcms.MEASUREMENTS):
        assert study.read(table).equals(reference.read(table))


@pytest.fixture(scope="module")
def gc(tmp_path_factory):
    """At high resolution. Each run is 2 s later than the one before, and compound 0 strays."""
    runs = [
        mixture(
            *((k, 10 + 9 * k + 2 * run - 0.8 * run * (k == 0), 3e5) for k in range(7)),
            seed=run,
            high_resolution=True,
            skew=0,
        )
        for run in range(3)
    ]
    return study_of([*map(Run, runs)], "gcms", tmp_path_factory)


def test_unit_mass_rounds_the_spectra(gc):
    measured, unit = (
        components["mz"].explode()
        for components in both(
            gc, "gcms_deconvolve", gcms.COMPONENTS, {"deconvolve.unit_mass": True}
        )
    )
    assert (unit == unit.round()).all()
    assert (measured == measured.round()).mean() < 0.1


def test_the_mass_tolerance_sets_which_points_form_an_ions_trace(gc):
    settings = {"deconvolve.mass_tolerance_da": 0.0001}
    measured, narrow = both(gc, "gcms_deconvolve", gcms.COMPONENTS, settings)
    # Each ion breaks into many traces, and so each compound into many components.
    assert len(measured) == 3 * 7 < len(narrow) / 2


def test_the_peak_width_sets_how_many_scans_are_averaged(gc):
    measured, wide = both(gc, "gcms_deconvolve", gcms.COVERAGE, {"deconvolve.peak_width_s": 4.5})
    assert (2 * wide["scans"]).to_list() == measured["scans"].to_list()


@pytest.mark.parametrize("search", [0, 0.5])
def test_no_warp_of_components_is_found_beyond_the_search(gc, search):
    measured, narrow = both(gc, "gcms_align", gcms.WARPS, {"analytes.search_s": search})
    assert largest(narrow["shifts"]) <= search < 1.5 < largest(measured["shifts"])


def test_max_shift_sets_which_components_are_one_analyte(gc):
    """Without warps, the runs lie too far apart to match unless compounds may stray."""
    given, settings = {"analytes.search_s": 0}, {"analytes.max_shift_s": 5}
    measured, wide = both(gc, "gcms_align", gcms.ANALYTES, settings, given)
    assert wide["runs"].to_list() == [3] * 7
    assert len(measured) > 7


def test_the_index_tolerance_sets_what_a_wrong_index_costs(gc, tmp_path):
    """The library's index is right for all compounds but 3, which is 60 off."""
    (tmp_path / "ladder.csv").write_text("index,minutes\n1000,0\n2200,2\n", encoding="utf-8")
    indices = [1000 + 10 * (12 + 9 * k) + 60 * (k == 3) for k in range(7)]
    library = [entry(str(k), SPECTRA[k], retention_index=index) for k, index in enumerate(indices)]
    write_msp(library, tmp_path / "library.msp")
    given = {
        "gcms.ladder": str(tmp_path / "ladder.csv"),
        "gcms.library": str(tmp_path / "library.msp"),
    }
    measured, wide = (
        matches.filter(match="3").select(pl.col("spectral_score") - pl.col("score")).item()
        for matches in both(gc, "gcms_identify", gcms.MATCHES, {"gcms.index_tolerance": 100}, given)
    )
    assert wide < measured / 4


@pytest.fixture(scope="module")
def infusion(tmp_path_factory):
    runs = [run for _, run in small(form="centroid", failed_scans=0).runs()]
    return study_of(runs, "ftms", tmp_path_factory)


@pytest.mark.parametrize("settings", [{"infusion.start_s": 30}, {"infusion.end_s": 50}])
def test_scans_outside_the_times_are_left_out(infusion, settings):
    measured, cut = both(infusion, "ftms_characterise", ftms.SCAN_PEAKS, settings)
    assert cut["scans"].max() <= 11 < measured["scans"].max()


def test_a_peak_needs_min_scans(infusion):
    measured, many = both(
        infusion, "ftms_characterise", ftms.SCAN_PEAKS, {"infusion.min_scans": 12}
    )
    assert measured["scans"].min() < 12 <= many["scans"].min()


def test_the_tolerance_sets_which_peaks_are_one_feature(infusion):
    settings = {"correspondence.tolerance_ppm": 0.01}
    measured, narrow = both(infusion, "ftms_match", ftms.CONSENSUS, settings)
    assert len(narrow) > 1.5 * len(measured)


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """The listed times are 20 s late."""
    design = simulated_mrm.Design(targets=4, samples=2, blanks=0, drift_s=0, list_offset_s=20)
    truth, folder = simulated_mrm.Batch(design, 1), tmp_path_factory.mktemp("list")
    truth.write_tables(folder)
    listed = {"mrm.transitions": str(folder / "transitions.tsv")}
    return study_of([run for _, run in truth.runs()], "mrm", tmp_path_factory, listed)


def test_the_peak_width_sets_the_smoothing_of_chromatograms(batch):
    measured, wide = both(batch, "mrm_prototype", mrm.PROTOTYPES, {"mrm.peak_width_s": 40})
    assert wide["fwhm"].median() > 1.5 * measured["fwhm"].median()


def test_candidates_are_sought_only_near_the_listed_time(batch):
    listed = batch("mrm_candidates").read(mrm.TRANSITIONS).select("feature", listed="rt").unique()
    measured, narrow = (
        found.join(listed, on="feature")
        .select((pl.col("rt") - pl.col("listed")).abs().max())
        .item()
        for found in both(batch, "mrm_candidates", mrm.CANDIDATES, {"mrm.search_s": 8})
    )
    assert narrow <= 8 < 15 < measured


def test_a_time_range_replaces_the_runs_own(lc):
    whole, cut = both(lc, "instrument", lcms.INSTRUMENT, {"parse.start_s": 8, "parse.end_s": 20})
    assert whole["rt_start"][0] < 8 <= cut["rt_start"][0] < cut["rt_end"][0] <= 20
    assert whole["rt_end"][0] > 20
