"""Candidate names in public studies, with no settings."""

from dataclasses import replace

import polars as pl
import pytest

from isopair.engine.job import Job
from isopair.assays.lcms.annotate.tables import NAMED_FEATURES
from isopair.assays.lcms.formulas.tables import FORMULA_FEATURES
from isopair.engine.inprocess import rerun


def named(found, **settings):
    if not found.job.path(FORMULA_FEATURES).exists():
        rerun(found.job, "compounds", "fragments", "formulas")
    chosen = replace(found.job.settings, names=replace(found.job.settings.names, **settings))
    job = Job(found.job.root, chosen, found.job.injections)
    job.chunks = found.job.chunks
    rerun(job, "names")
    return job.read(NAMED_FEATURES).filter("good").sort("height", descending=True)


def tallest_at(features, mz):
    return features.filter((pl.col("mz") - mz).abs() < 0.002).row(0, named=True)


def test_the_tall_ions_of_urine(public):
    features = named(public("urine-orbitrap"))
    assert [
        tallest_at(features, mz)["candidate_name"] for mz in (187.007, 212.002, 263.103, 178.051)
    ] == [
        "p-Cresol sulfate",
        "Indoxyl sulfate",
        "Phenylacetylglutamine",
        "Hippuric acid",
    ]
    assert features["name"].count() == 0


def test_a_list_of_uncalibrated_masses_is_still_found(public, real_data):
    known = str(real_data / "lcms/urine-orbitrap/known.tsv")
    found = named(public("urine-orbitrap"), known=known).drop_nulls("name")
    assert len(found) >= 26
    assert found.filter(name_ppm_against="mz_calibrated")["name_ppm"].median() == pytest.approx(
        5, abs=1.5
    )


def test_human_gem_serves_as_a_table(public, real_data):
    features = named(public("urine-orbitrap"), tables=str(real_data / "compounds/human_gem.tsv"))
    hippurate = tallest_at(features, 178.051)
    assert (hippurate["candidate_source"], hippurate["candidate_id"]) == ("table", "HMDB0000714")
    assert "Hippuric acid" not in hippurate["candidates"]


def test_triglycerides_are_named_with_their_other_ions(public):
    features = named(public("triglycerides"))
    ions = {844.739: "TG 50:4", 849.694: "TG 50:4", 920.770: "TG 56:8", 894.755: "TG 54:7"}
    # With pentylamine from the solvent, and so with the formula of TG 55:4.
    ions[914.817] = "TG 50:4"
    assert {mz: tallest_at(features, mz)["candidate_name"] for mz in ions} == ions
    assert "TG 14:0_18:2_18:2" in tallest_at(features, 844.739)["candidate_evidence"]
