"""The figures show what was tested, and say no more of a compound than is known."""

from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg

from analysis import studies
from isopair.analysis.responses import Tables
from isopair.analysis.stats import analyse
from isopair.assays.registry import ASSAYS
from isopair.export.compound_rows import describe_compounds
from isopair.export.paper import page
from isopair.export.paper.content import Study, labelled
from isopair.export.paper.plates import LACKING, plates, save_plates
from isopair.settings.stats import Stats
from isopair.storage.compounds import LISTED
from report.studies import sheet

MARKUP = r"$\alpha$ <b>&_x"
SAMPLES, FEATURES, CHANGED = 16, 120, 30
SEX = ["_f", "$m$"] * (SAMPLES // 2)


def study(formula="sex + age", assay="lcms", absent=False, **factors):
    """The first features are raised in men. The second is an ion of the first one's compound."""
    rng = np.random.default_rng(0)
    factors = {"sex": SEX, "age": [str(a) for a in rng.integers(20, 70, SAMPLES)]} | factors
    area = rng.lognormal(12, 0.15, (FEATURES, SAMPLES))
    area[:CHANGED, 1::2] *= 3
    area[:3, 1::2] *= 20
    area[0, 0] *= not absent
    detected = np.ones(area.shape, bool)
    detected[0, ::2] = not absent
    k = np.arange(FEATURES)
    described = {
        "mz": 100.0 + k,
        "rt": 60.0 + k,
        "name": [MARKUP] + [None] * (FEATURES - 1),
        "candidate_name": [None, None, "hippuric acid"] + [None] * (FEATURES - 3),
    }
    if assay == "lcms":
        described |= {
            "compound_id": [f"C{n}" for n in np.where(k == 1, 0, k)],
            "representative": k != 1,
        }
    made = studies.plain(area, **factors)
    made.features, made.assay, made.detected = described, assay, detected
    return with_tests(made, formula), area


def with_tests(made, formula, **options):
    settings = Stats(formula=formula, permutations=0, plsda_components=0, **options)
    found = studies.run(made, stats=settings)
    rows = [{"sample": one.sample, **one.factors} for one in made.injections]
    samples = sheet(len(rows), type="sample", batch=None, **pl.DataFrame(rows).to_dict())
    assay = ASSAYS[made.assay]
    tables = Tables(found.features, samples, found.areas.lazy(), found.summary, assay, 0.5)
    found = analyse(tables, settings)
    compounds = describe_compounds(tables.features, found.compound_stats, LISTED.empty(), assay)
    shown = (found.compound_stats, found.ordination, found.loadings)
    return Study(tables, settings, compounds, *shown, "sex")


def drawn(shown):
    with rc_context(page.STYLE):
        return dict(plates(shown))


@pytest.fixture(scope="module")
def example():
    shown, area = study()
    return shown, area, drawn(shown)


def test_the_volcano_has_each_compound_once_at_its_test(example):
    shown, _, found = example
    (axes,) = found["volcano"].figure.axes
    points = np.vstack([dots.get_offsets() for dots in axes.collections[:-1]])
    tests = shown.tests.filter(term="sex").sort("effect")
    assert len(points) == FEATURES - 1
    expected = np.column_stack([tests["effect"], -np.log10(tests["p"])])
    np.testing.assert_allclose(points[np.argsort(points[:, 0])], expected)
    line, _ = axes.lines
    assert (points[:, 1] > line.get_ydata()[0]).sum() == (tests["q"] < 0.05).sum() >= CHANGED - 1
    assert axes.get_xlabel() == f"log2 fold change, {tests['contrast'][0]}"
    styles = {text.get_text(): text.get_style() for text in axes.texts}
    assert (styles[MARKUP], styles["hippuric acid?"]) == ("normal", "italic")


@pytest.mark.parametrize("name", ["volcano", "pca", "heatmap", "boxplots"])
def test_no_label_overlaps_another_or_leaves_the_page(example, name):
    figure = example[2][name].figure
    with rc_context(page.STYLE):
        figure.set_dpi(300)
        renderer = FigureCanvasAgg(figure).get_renderer()
        boxes = [text.get_window_extent(renderer) for axes in figure.axes for text in axes.texts]
        whole = figure.get_tightbbox(renderer)
    assert len(boxes) >= 10
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert (whole.min >= 0).all() and (whole.max <= figure.get_size_inches()).all()


def test_the_heat_map_s_rows_and_columns_match_their_labels(example):
    shown, area, found = example
    axes = found["heatmap"].figure.axes[0]
    rows, columns = ([t.get_text() for t in axes.texts if t.get_rotation() == r] for r in (0, 90))
    order = [int(name[1:]) for name in columns]
    ids = dict(shown.labels["label", "feature_id"].rows())
    values = np.log2(area[[int(ids[row.removesuffix(" *")][1:]) - 1 for row in rows]][:, order])
    scores = (values - values.mean(1, keepdims=True)) / values.std(1, ddof=1, keepdims=True)
    np.testing.assert_allclose(axes.images[0].get_array(), scores, atol=1e-4)
    assert np.count_nonzero(np.diff(np.array(order) % 2)) == 1


def test_the_boxes_hold_the_tested_values(example):
    _, area, found = example
    plate = found["boxplots"]
    axes, values = plate.figure.axes[0], np.log2(area[int(plate.shown[0][1:]) - 1])
    dots, boxes, _ = axes.collections
    levels = [label.get_text() for label in axes.get_xticklabels()]
    assert [levels[round(x)] for x in dots.get_offsets()[:, 0]] == SEX
    np.testing.assert_allclose(dots.get_offsets()[:, 1], values, atol=1e-5)
    first = values[np.array(SEX) == levels[0]]
    assert boxes.get_segments()[1][0, 1] == pytest.approx(np.median(first))


def test_text_stays_text_in_the_files(example, tmp_path):
    assert save_plates(example[0], tmp_path, "svg") == []
    for name in ("volcano", "heatmap", "boxplots"):
        texts = set(ElementTree.parse(tmp_path / f"{name}.svg").getroot().itertext())
        assert {MARKUP, f"{MARKUP} *"} & texts
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert {"_f (8)", "$m$ (8)"} <= set(
        ElementTree.parse(tmp_path / "pca.svg").getroot().itertext()
    )
    assert "no identification" in (tmp_path / "legends.txt").read_text("utf-8")
    labels = pl.read_csv(tmp_path / "labels.tsv", separator="\t")
    assert labels.filter(label="hippuric acid?")["feature_id", "basis"].row(0) == (
        "F000003",
        "candidate",
    )


def test_a_pdf_embeds_its_font_and_lacking_letters_are_told(tmp_path):
    shown, _ = study(sex=["女", "男"] * 8)
    assert save_plates(shown, tmp_path, "pdf") == [LACKING]
    content = (tmp_path / "pca.pdf").read_bytes()
    assert b"/FontFile2" in content and b"CreationDate" not in content


def test_other_designs():
    assert "labelled ones are no findings" in drawn(study("age")[0])["volcano"].caption
    subjects = [f"p{k // 2}" for k in range(SAMPLES)]
    paired = drawn(study("subject + sex", subject=subjects)[0])["boxplots"].figure.axes[0]
    assert len(paired.collections[-1].get_segments()) == SAMPLES // 2
    assert "open circle" in drawn(study("sex", absent=True)[0])["boxplots"].caption
    lacking = drawn(study("sex", "mrm", absent=True)[0])
    assert "triangle" in lacking["volcano"].caption
    assert lacking["heatmap"].figure.axes[0].images[0].get_array().mask.sum() == SAMPLES // 2


@pytest.mark.parametrize(
    ("features", "formula", "options", "lacking"),
    [
        (1, "a", {}, {"pca", "heatmap"}),
        (3, "a", {"transform": "none"}, set()),
        (3, "a:b", {}, set()),
        (3, "many", {}, {"boxplots"}),
        (3, "a + (1|many)", {}, set()),
    ],
)
def test_odd_studies_get_the_figures_that_they_allow(features, formula, options, lacking):
    area = np.random.default_rng(0).lognormal(12, 1, (features, 30))
    area[-1, :3] = 0, np.nan, 0
    factors = {
        "a": list("xy" * 15),
        "b": list("pqr" * 10),
        "many": [f"m{k // 2}" for k in range(30)],
    }
    found = drawn(with_tests(studies.plain(area, **factors), formula, **options))
    assert set(found) == {"volcano", "pca", "heatmap", "boxplots"} - lacking


def test_a_label_says_how_much_is_known():
    rows = [
        ("sure", 2, "other", "CH4", 0.9, 16.0, 60.0),
        ("doubted", 3, None, None, None, 17.0, 60.0),
        (None, 4, "guess", "CH4", 0.9, 18.0, 60.0),
        (None, 4, "guess", None, None, 18.0, 90.0),
        (None, 4, None, "CH4", 0.9, 19.0, 60.0),
        (None, 4, None, "CH4", 0.4, 20.0, 60.0),
        (None, None, None, None, None, None, None),
    ]
    columns = ["name", "confidence", "candidate_name", "formula_predicted", "formula_probability"]
    compounds = pl.DataFrame(rows, [*columns, "mz", "rt"], orient="row")
    compounds = compounds.with_columns(
        feature_id=pl.format("F{}", pl.row_index()), compound_id=None
    )
    assert labelled(compounds)["label"].to_list() == [
        *("sure", "doubted?", "guess? (1.00 min)", "guess? (1.50 min)", "CH4?", "m/z 20.0000", "F6")
    ]
