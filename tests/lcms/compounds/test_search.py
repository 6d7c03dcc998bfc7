"""The library search on made-up spectra: masses, times, false matches and analogues."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from ms_entropy import FlashEntropySearch

from isopair.assays.lcms.annotate.search import search_library
from isopair.assays.lcms.annotate.search.spectra import cleaned, hybrid_similarities
from isopair.readers.library import Entry, Library, load_library
from isopair.readers.library.index import as_table
from isopair.settings.compounds import Names

CH2 = 14.01565
BASE = Entry(
    "base",
    np.array([60.08, 85.03, 145.05, 159.07]),
    np.array([30.0, 100, 20, 40]),
    precursor_mz=218.139,
    adduct="M+H",
    polarity="+",
    identifier="X1",
)


def search(asked, library, calibrated=None, window_da=0.003, **settings):
    rows = as_table(asked).with_row_index("feature")
    ions = rows.select(
        "feature", "polarity", "rt", mz="precursor_mz", window_da=window_da, window_s=10.0
    ).with_columns(mz_calibrated=pl.lit(calibrated, pl.Float64))
    spectra = rows.select("feature", "mz", "intensity", tolerance_da=0.0)
    return search_library(ions, spectra, Library(as_table(library)), Names(**settings))


def said(found):
    return " ".join(text for _, text in found.notes)


def made_up(rng, name, precursor_mz):
    mz = np.sort(rng.uniform(50, precursor_mz - 5, 8))
    return Entry(name, mz, rng.uniform(10, 100, 8), precursor_mz, polarity="+")


def varied(rng, entry, sd, **changes):
    return replace(entry, intensity=entry.intensity * rng.lognormal(0, sd, 8), **changes)


def test_a_precursor_may_lie_at_the_calibrated_or_the_raw_mz():
    off = replace(BASE, precursor_mz=218.147)
    assert search([off], [BASE]).matches.is_empty()
    found = search([off], [BASE, replace(off, name="same error")], calibrated=218.139)
    assert found.matches["name"].to_list() == ["base", "same error"]
    first = found.matches.row(0, named=True)
    assert (first["ppm"], first["identifier"], first["adduct"]) == (0, "X1", "[M+H]+")
    assert first["q"] is None
    assert "Too few features" in said(found)


@pytest.mark.parametrize(
    ("listed", "assumed", "unit"),
    [(90 * 60, "minutes", "seconds"), (1.5, "seconds", "minutes"), (90, "minutes", "minutes")],
)
def test_the_matches_settle_the_unit_of_times(listed, assumed, unit):
    entry = replace(BASE, rt=listed, assumed_unit=assumed)
    found = search([replace(BASE, rt=92.0), replace(BASE, rt=400.0)], [entry], library_times=True)
    assert found.matches.select("feature", "seconds").rows() == [(0, pytest.approx(2))]
    assert f"read as {unit}, which puts 1 match on time" in said(found)


def test_a_stated_unit_is_kept_and_times_of_another_method_are_warned_of():
    found = search([replace(BASE, rt=90.0)] * 5, [replace(BASE, rt=5400.0)], library_times=True)
    assert found.matches.is_empty()
    assert [text[:42] for warning, text in found.notes if warning] == [
        "The library's times rule out 5 of the 5 fe"
    ]


@pytest.mark.parametrize("absent", [0.0, 0.6])
def test_the_false_discovery_rate_counts_isomers(absent):
    """Each formula has three compounds, which for half of them give the same fragments."""
    rng, asked, library = np.random.default_rng(0), [], []
    for k in range(400):
        family = [made_up(rng, f"{k}{letter}", 200 + 0.7 * k) for letter in "abc"]
        if k % 2:
            family = [varied(rng, family[0], 1.5, name=one.name) for one in family]
        asked.append(varied(rng, family[0], 0.5))
        library += family[int(rng.random() < absent) : 2 + int(rng.random() < 0.5)]
    found = search(asked, library, analogues=False, min_similarity=0.8)
    best = found.matches.unique("feature", keep="first")
    false = 1 - best["name"].str.ends_with("a").mean()
    assert false > 0.2 if absent else false < 0.05
    assert 0.6 * false < best["q"].max() < false + 0.15
    assert f"about {best['q'].max():.0%}" in said(found)
    assert found.matches["q"].count() == len(best) < len(found.matches)


def test_matches_by_chance_have_a_high_q():
    rng = np.random.default_rng(1)
    asked, library = (
        [
            Entry(f"{k}", np.array([rng.choice([70.0, 85, 91])]), np.ones(1), 200.0 + k, None, "+")
            for k in range(300)
        ]
        for _ in range(2)
    )
    found = search(asked, library)
    assert len(found.matches) > 50
    assert found.matches["q"].min() > 0.7
    assert found.notes[1][0]


def test_a_homologue_is_an_analogue_and_no_match():
    longer = replace(BASE, mz=BASE.mz + np.array([0, 0, 0, CH2]), precursor_mz=218.139 + CH2)
    only_losses = replace(BASE, name="losses", mz=BASE.mz + 30, precursor_mz=248.139)
    library = [BASE, BASE, only_losses, replace(BASE, name="anion", polarity="-")]
    found = search([BASE, longer], library)
    assert set(found.matches["feature"]) == {0}
    assert found.analogues.select("feature", "name", "shift", "fragments").rows() == [
        (1, "base", "+CH2", 4)
    ]
    assert found.analogues["similarity"][0] == pytest.approx(1, abs=1e-4)
    assert search([longer], library, analogues=False).analogues.is_empty()
    assert "too coarse" in said(search([longer], library, window_da=0.4))


def test_a_study_whose_spectra_are_all_of_other_features():
    rows = as_table([BASE]).with_row_index("feature")
    ions = rows.select(
        "polarity", "rt", feature=pl.col("feature") + 1, mz=1.0, window_da=1.0, window_s=1.0
    )
    spectra = rows.select("feature", "mz", "intensity", tolerance_da=0.0)
    found = search_library(ions, spectra, Library(rows), Names(library_times=True))
    assert (len(found.matches), len(found.analogues)) == (0, 0)


def test_the_decoys_score_is_the_flash_searchs():
    rng = np.random.default_rng(2)

    def peaks(mz):
        lines = np.c_[rng.choice(np.arange(50, 90), 12, replace=False), rng.uniform(5, 100, 12)]
        return cleaned(lines.astype(np.float32), mz, 0.011)

    flash, ours = FlashEntropySearch(0.01, 0.01), peaks(120)
    others = [{"precursor_mz": mz, "peaks": peaks(mz)} for mz in np.arange(110.0, 130)]
    others = flash.build_index(others, clean_spectra=False)
    shifts = np.array([120 - one["precursor_mz"] for one in others])
    scores, _ = hybrid_similarities(ours, [one["peaks"] for one in others], shifts, 0.01)
    assert scores.min() > 0
    assert scores == pytest.approx(flash.hybrid_search(120, ours, 0.01), abs=1e-4)


def test_one_real_laboratory_against_the_others(real_data):
    entries = load_library(real_data / "compounds/massbank_open.msp.gz").entries()
    own = list({(e.inchikey, e.adduct): e for e in entries if "-LCSB-" in e.identifier}.values())
    others = [entry for entry in entries if "-LCSB-" not in entry.identifier]
    best = search(own, others, analogues=False).matches.unique("feature", keep="first")
    pairs = best.select("feature", "inchikey").rows()
    false = np.mean([own[feature].inchikey[:14] != found[:14] for feature, found in pairs])
    assert len(best) > 250
    assert false < 0.1
    assert false / 1.5 < best["q"].max() < 2 * false
