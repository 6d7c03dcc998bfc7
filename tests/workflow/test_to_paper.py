"""The commands of docs/to-paper.md: on the real urines if they are there, else on made-up ones."""

import re
import shlex

import numpy as np
import polars as pl
import pytest
from python_calamine import CalamineWorkbook

from commands import ROOT, isopair
from export.test_receivers import valid_isa, valid_mztab
from tiny import tiny_study

PAGE = (ROOT / "docs/to-paper.md").read_text("utf-8")
URINE = ROOT.parent / "shared/data/lcms/urine-orbitrap"


def simulated(folder):
    runs = 16
    made = tiny_study(folder, runs=runs, compounds=16, duration_s=60.0, qc_share=1 / 4)
    rng, is_sample = np.random.default_rng(0), pl.col("type") == "sample"
    factors = {
        "sex": pl.when(pl.col("group") == "control")
        .then(pl.lit("Female"))
        .otherwise(pl.lit("Male")),
        "age": pl.Series(rng.integers(20, 60, runs)),
        "bmi": pl.Series(rng.uniform(19, 30, runs).round(2)),
    }
    sheet = made.samples.select(
        *("sample", "file", "type", "batch", "order"),
        **{name: pl.when(is_sample).then(value) for name, value in factors.items()},
    )
    sheet.write_csv(folder / "samples.tsv", separator="\t")
    ions = made.ions.filter(adduct="[M+H]+", isotope=0).sort("typical_height").tail(10)
    name = pl.format("compound {}", "compound_id")
    known = ions.select(name=name, ion="adduct", mz="mz", rt_min=pl.col("rt") / 60)
    known.write_csv(folder / "known.tsv", separator="\t")


def test_the_page_does_what_it_says(tmp_path):
    folder, results = tmp_path / URINE.name, tmp_path / "urine/results"
    folder.symlink_to(URINE) if URINE.is_dir() else simulated(folder)
    for command in re.findall(r"```sh\nisopair (.*?)\n```", PAGE, re.S):
        isopair(*shlex.split(command.replace("\\\n", "")), cwd=tmp_path)
    for name in re.findall(r"`(urine/[^`]*)`", PAGE):
        assert (tmp_path / name).exists(), name

    compounds = pl.read_csv(results / "compounds.tsv", separator="\t", infer_schema_length=None)
    described = PAGE[PAGE.index("| Column") : PAGE.index("Report those")]
    assert set(re.findall(r"`([a-z_]+)`", described)) <= set(compounds.columns)
    tested = compounds.drop_nulls("p_sex").sort("p_sex")
    assert set(tested["contrast_sex"]) == {"Male vs Female"}
    assert tested["reliable"].all()
    assert tested["name"].count() >= 3

    # The best test, again from the sheet and from the areas beside it.
    best = tested.row(0, named=True)
    sheet = pl.read_csv(folder / "samples.tsv", separator="\t").filter(type="sample")
    areas = np.array([best[sample] for sample in sheet["sample"]])
    model = np.column_stack([np.ones(len(sheet)), sheet["sex"] == "Male", sheet["age", "bmi"]])
    logs = np.log2(np.maximum(areas, areas[areas > 0].min() / 2))
    assert best["effect_sex"] == pytest.approx(np.linalg.lstsq(model, logs)[0][1], abs=1e-3)

    book = CalamineWorkbook.from_path(results / "table.xlsx")
    first = dict(zip(*book.get_sheet_by_name("Tests").to_python(nrows=2), strict=True))
    assert (first["term"], first["feature_id"]) == ("sex", best["feature_id"])
    assert (
        best["feature_id"]
        in pl.read_csv(results / "paper/labels.tsv", separator="\t")["feature_id"]
    )
    assert f"one of {len(tested):,} compounds" in (results / "paper/legends.txt").read_text("utf-8")
    assert "(~ sex + age + bmi)" in (results / "methods.txt").read_text("utf-8")

    metadata, _, _, evidence = valid_mztab(results / "exports")
    assert "known.tsv" in metadata["database[1]"]
    assert {"Female", "Male"} < set(metadata.values())
    assert len(evidence) >= tested["name"].count()
    (injections,) = valid_isa(results / "exports/metabolights")
    assert len(injections) == len(list((folder / "raw").iterdir()))
