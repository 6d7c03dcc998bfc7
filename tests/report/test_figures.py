from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

from isopair.assays.lcms import chapter as lcms
from isopair.assays.lcms.tables import FUNNEL
from isopair.charts import plots
from isopair.charts.chapter import Chart, Listing, Source
from isopair.charts.groups import placed
from isopair.errors import InputError
from isopair.report import stored
from isopair.report.methods import methods
from isopair.settings.load import resolve
from isopair.sheet.injection import Injection
from isopair.simulate.lcms.design import Design
from isopair.simulate.lcms.study import simulate
from isopair.storage.tables import MEASUREMENTS
from report.studies import MARKUP, NO_FIGURES, Study, feature_table, sheet
from stages import run_lcms


def texts(picture):
    return [
        "".join(n.itertext()) for n in ElementTree.fromstring(picture.svg).findall(".//{*}text")
    ]


def test_text_in_a_figure_stays_text():
    figure, (axes,) = plots.canvas()
    plots.bars(axes, [r"$\broken{$", "bell\a"], [3, 1234])
    plots.legend(axes, {MARKUP: "red", "_first": "blue"})
    found = texts(stored.picture(Chart("bars", "", "", figure)))
    assert {MARKUP, r"$\broken{$", "_first", "bell ", "1,234"} <= set(found)


def test_figures_are_saved_the_same_each_time_with_their_captions(tmp_path):
    study = Study(tmp_path, feature_table(90), sheet(8))
    drawn = study.drawn()
    drawn.write(tmp_path / "drawn.json")
    assert stored.Drawn.read(tmp_path / "drawn.json") == study.drawn()
    assert {"good (60)", "rejected (30)"} <= set(texts(drawn.quality[0]))
    labels = texts(drawn.quality[1])
    assert (len(labels), labels[0], labels[-1]) == (32, "F000001  1.00", "F000090  0.24")
    stored.save_pictures(drawn.quality, tmp_path / "figures", tmp_path / "captions")
    assert sorted(p.name for p in (tmp_path / "figures").iterdir()) == [
        "gallery.svg",
        "quality.svg",
    ]
    assert "threshold, 0.5" in (tmp_path / "captions/quality.txt").read_text()


def test_the_gallery_passes_over_features_whose_traces_are_empty(tmp_path):
    study = Study(tmp_path, feature_table(90), sheet(8))
    study.panel = study.panel.with_columns(pl.col("top") * (pl.col("feature") > 0))
    labels = texts(study.drawn().quality[1])
    assert (len(labels), labels[0].split()[0]) == (32, "F000002")


def test_figures_of_another_version_are_refused(tmp_path):
    (tmp_path / "drawn.json").write_text('{"format": "isopair.figures", "version": 99}')
    with pytest.raises(InputError, match="another version"):
        stored.Drawn.read(tmp_path / "drawn.json")


def test_a_listing_shows_numbers_as_rounded_and_counts_what_it_cuts():
    rows = pl.DataFrame({"a": pl.Series([0.1, None], dtype=pl.Float32), "b": [True, False]})
    assert stored.grid(Listing("", "", rows)).rows == [["0.1", "yes"], ["", "no"]]
    long = pl.DataFrame({"n": range(stored.MOST_ROWS + 3)})
    assert stored.grid(Listing("", "", long)).left_out == 3


def test_the_methods_name_and_cite_only_what_was_done(tmp_path):
    study = Study(tmp_path, feature_table(9), sheet(8))
    text, works = methods(study.results(), NO_FIGURES)
    assert "8 injections (6 samples, 1 QC, 1 blank, in 2 batches)" in text
    assert "a peak width of 4.2 s" in text
    assert "Of 9 features, 6 were good" in text
    assert "linear model" not in text
    assert len(works) == 1
    study.settings = resolve({"names": {"known": "ours.tsv", "library": "ours.msp"}})
    study.add_statistics(["group"])
    text, works = methods(study.results(), NO_FIGURES)
    assert "A linear model (~ group)" in text
    assert [work.split()[0] for work in works] == ["Mölder", "Li", "Benjamini", "Anderson"]
    assert "from a list of masses and retention times and a spectral library" in text


def lcms_source(folder, runs, kind=None):
    design = Design(runs=8, compounds=60, duration_s=120, noise_per_scan=10, background_ions=10)
    rows = simulate(replace(design, mass_drift_ppm=4), folder).samples.to_dicts()
    injections = [
        Injection(r["sample"], str(folder / r["file"]), kind or r["type"], str(r["batch"]), k)
        for k, r in enumerate(rows[runs])
    ]
    found = run_lcms(injections, folder)
    steps = pl.DataFrame({"step": ["Distinct masses"], "count": [4321]})
    found.job.write(FUNNEL, steps)
    measurements = MEASUREMENTS.empty().lazy()
    return Source(found.job, resolve({}), found.features, measurements, placed(found.samples))


def test_the_lcms_chapter_shows_drift_and_shifts_being_taken_out(tmp_path):
    source = lcms_source(tmp_path, slice(None))
    charts = {chart.name: chart for chart in lcms.chapter(source).parts}
    before, after = (
        a.collections[0].get_offsets()[:, 1] for a in charts["isolock_example"].figure.axes
    )
    assert np.std(before) > 3 > 1 > np.std(after)

    def apex_scatter(axes):
        return np.std([c[c[:, 1].argmax(), 0] for c in axes.collections[0].get_segments()])

    unaligned, aligned = map(apex_scatter, charts["alignment_example"].figure.axes)
    assert aligned < unaligned / 2
    assert {"4,321", f"{len(source.features):,}"} <= set(
        texts(stored.picture(charts["credential_funnel"]))
    )
    nothing = replace(source, features=source.features.clear())
    assert [stored.picture(chart).name for chart in lcms.chapter(nothing).parts] == [
        "mass_drift",
        "retention_shifts",
        "credential_funnel",
    ]


def test_the_lcms_chapter_copes_with_a_single_blank(tmp_path):
    parts = lcms.chapter(lcms_source(tmp_path, slice(3, 4), "blank")).parts
    assert len([stored.picture(chart) for chart in parts]) == 5
