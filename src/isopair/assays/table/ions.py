"""The other tool's adducts, formulas, isotope marks, compounds and MS2 spectra."""

import re
from contextlib import suppress
from functools import cache

import polars as pl

from isopair.assays.table.features import Features
from isopair.chem.adduct import parse_adduct
from isopair.chem.formula import formula_mass
from isopair.storage.tables import SPECTRA
from isopair.usertables import key

# CAMERA's isotope mark, as in [12][M+1]2+, and its adduct with the neutral mass that it implies.
CAMERA_ISOTOPE = r"^\[(?<cluster>\d+)\]\[M(?:\+(?<isotope>\d+))?\](?<charge>\d*)(?<sign>[+-])"
CAMERA_ADDUCT = r"^(?<adduct>\[[^\]]+\]\d*[+-]) (?<mass>\d+(?:\.\d+)?)$"
# MS-DIAL lists a spectrum as m/z:intensity, with spaces between the peaks.
PEAK = re.compile(r"(\d+(?:\.\d+)?):(\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)")


def with_ions(features: pl.DataFrame, table: Features, levels: pl.Series) -> pl.DataFrame:
    """With those of `formula`, `adduct`, `charge`, `isotope` and `compound_id` that the tool gave.

    A compound is represented by its monoisotopic ion of the highest of the `levels`.
    """

    def text(column: str) -> pl.Series:
        return pl.Series(table.text(column), dtype=pl.String)

    marks = text("isotope").str.extract_groups(CAMERA_ISOTOPE).struct.unnest()
    camera = text("adduct").str.extract_groups(CAMERA_ADDUCT).struct.unnest()
    ions = [_ion(cell) for cell in camera["adduct"].fill_null(text("adduct"))]
    adduct = pl.Series([name for name, _ in ions], dtype=pl.String)
    signed = pl.Series([charge for _, charge in ions], dtype=pl.Int64)
    marked = marks["cluster"].is_not_null()
    # A bare number under `isotopes` is how many were found.
    lead = r"M\+" if key(table.headings.get("isotope", "")) == "isotopes" else r"(?:M\+)?"
    counted = text("isotope").str.extract(rf"^{lead}(\d+)$").cast(pl.Int64, strict=False)
    found = pl.select(
        formula=pl.Series([_formula(cell) for cell in text("formula")], dtype=pl.String),
        adduct=adduct,
        charge=pl.coalesce(
            signed.abs(),
            marks["charge"].replace("", "1").cast(pl.Int64),
            text("charge").cast(pl.Int64, strict=False).abs().replace(0, None),
        ),
        isotope=pl.when(marked).then(marks["isotope"].fill_null("0").cast(int)).otherwise(counted),
    )
    sign = pl.coalesce(
        "polarity", pl.when(signed > 0).then(pl.lit("+")).when(signed < 0).then(pl.lit("-"))
    )
    features = features.with_columns(
        *(column for column in found if column.count()), polarity=pl.coalesce(sign, marks["sign"])
    )
    root = pl.col("feature_id")
    if "isotope" in features:
        features = _with_parents(features, marks["cluster"] + marks["sign"], text("parent"))
        root = pl.coalesce("monoisotopic_id", "feature_id")
    group = text("network").fill_null(text("pcgroup") + " " + camera["mass"])
    if not group.count():
        return features
    return _with_compounds(features, group, root, levels)


@cache
def _ion(text: str | None) -> tuple[str | None, int | None]:
    """An adduct's usual name and its charge. What cannot be parsed stays in `source_adduct`."""
    with suppress(ValueError):
        if text and (adduct := parse_adduct(text)):
            return adduct.name, adduct.charge
    return None, None


@cache
def _formula(text: str | None) -> str | None:
    with suppress(ValueError):
        if text and formula_mass(text):
            return text
    return None


def _with_parents(features: pl.DataFrame, cluster: pl.Series, parent: pl.Series) -> pl.DataFrame:
    """CAMERA numbers the isotope clusters, and MS-DIAL names each one's first ion."""
    features = features.with_columns(
        pl.col("isotope").fill_null(0), cluster=cluster.fill_null(parent)
    )
    first = pl.col("feature_id").filter(pl.col("isotope") == 0).first().over("cluster")
    heavy = (pl.col("isotope") > 0) & pl.col("cluster").is_not_null()
    return features.with_columns(monoisotopic_id=pl.when(heavy).then(first)).drop("cluster")


def _with_compounds(
    features: pl.DataFrame, group: pl.Series, root: pl.Expr, levels: pl.Series
) -> pl.DataFrame:
    """An ion without links is its own compound, and isotopologues follow their first ion."""
    rows = features.select("feature_id", root=root, level=levels, group=group).with_row_index()
    is_root = pl.col("feature_id") == pl.col("root")
    rows = rows.with_columns(
        group=pl.col("group").filter(is_root).first().over("root").fill_null(pl.col("root")),
        is_root=is_root,
    )
    anchor = pl.col("index").sort_by("is_root", "level", descending=True, maintain_order=True)
    anchors = rows.select(anchor.first().over("group")).to_series()
    return features.with_columns(
        compound_id="C" + anchors.rank("dense").cast(pl.String).str.zfill(6),
        representative=anchors == rows["index"],
    )


def read_spectra(table: Features) -> pl.DataFrame:
    rows = []
    for feature, cell in enumerate(table.text("spectrum")):
        if peaks := sorted((float(mz), float(height)) for mz, height in PEAK.findall(cell or "")):
            rows.append((feature, 2, *map(list, zip(*peaks, strict=True)), None))
    return pl.DataFrame(rows, dict(SPECTRA.columns), orient="row")
