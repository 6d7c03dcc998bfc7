"""Drawing the figures, and saving each with its legend."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib as mpl
import polars as pl

from isopair.export.formats.text import safe_names
from isopair.export.paper import page
from isopair.export.paper.boxes import boxes
from isopair.export.paper.content import Study
from isopair.export.paper.heatmap import heatmap
from isopair.export.paper.pca import pca
from isopair.export.paper.volcano import volcano

# A limit for time.
MOST_VOLCANOES = 4
# Without a date, the same study gives the same bytes.
UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
LACKING = (
    "The font of the figures in paper/ lacks some letters of their labels. `exports.figures: svg` "
    "leaves the font to your own program."
)


def save_plates(study: Study, folder: Path, vector: str) -> list[str]:
    """Fill the folder with figures as PNG and as `vector`. Gives sentences for the report.

    `legends.txt` describes them, and `labels.tsv` gives the compound behind each label. The study
    must have a test.
    """
    legends, shown = [], set[str]()
    with mpl.rc_context(), warnings.catch_warnings(record=True) as caught:
        mpl.rcdefaults()
        mpl.rcParams.update(page.STYLE)
        warnings.filterwarnings("always", "Glyph .* missing")
        for name, plate in plates(study):
            for kind in (vector, "png"):
                plate.figure.savefig(folder / f"{name}.{kind}", metadata=UNDATED[kind])
            shown.update(plate.shown)
            labels = study.labels.filter(pl.col("feature_id").is_in(plate.shown))
            legends.append(f"{name}\n{plate.caption}{page.TENTATIVE * labels['tentative'].any()}")
    (folder / "legends.txt").write_bytes("\n".join(f"{one.strip()}\n" for one in legends).encode())
    labels = study.labels.filter(pl.col("feature_id").is_in(shown)).drop("tentative")
    labels.write_csv(folder / "labels.tsv", separator="\t")
    return [LACKING] * (vector != "svg" and any("Glyph" in str(one.message) for one in caught))


def plates(study: Study) -> Iterator[tuple[str, page.Plate]]:
    """Each figure by its file's name. A further term gets a volcano plot if it has a finding."""
    first, *others = study.terms
    yield "volcano", volcano(study, first)
    others = [term for term in others if study.ranked(term)["significant"].any()]
    others = others[: MOST_VOLCANOES - 1]
    names = safe_names([f"volcano_{term[:40].lower()}" for term in others], "volcano", ["volcano"])
    for name, term in zip(names, others, strict=True):
        yield name, volcano(study, term)
    for name, draw in (("pca", pca), ("heatmap", heatmap), ("boxplots", boxes)):
        if plate := draw(study):
            yield name, plate
