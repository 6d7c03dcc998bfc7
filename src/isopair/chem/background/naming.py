"""Which features are salt clusters or contaminants. Mass alone never says so.

- A salt's clusters must come as a series that elutes together.
- A polymer's members must elute in even steps, or together, with heights that change smoothly.
- One compound needs its telling fragment, or a second ion and its carbon count.
"""

import numpy as np
import polars as pl

from isopair.chem.background.ions import background_ions
from isopair.chem.formula import parse_formula
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within

# A feature may lie so many SDs from an ion, and at least so many ppm. Guesses.
TOLERANCE_SDS = 3.5
LEAST_PPM = 1.5
# Over the first tolerance in ppm, only longer series and fragments count. Over the second, as at
# unit resolution, nothing is named. Guesses.
SHARP_PPM = 12.0
MOST_PPM = 60.0
# Ions elute together if their apexes are within this share of the narrower one's bounds. A guess.
TOGETHER = 0.25
# A measured count of carbons may be off by so many, or by this share. Guesses.
CARBONS_OFF = (2.5, 0.35)
# Where it is not resolved from 13C, the 29Si of one silicon looks like so many carbons (theory).
CARBONS_PER_SILICON = 4.7
# From one member of a polymer to the next, the step in time changes by at most this share of it,
# and the height by at most this factor. Guesses.
STEP_CHANGE = 0.4
HEIGHT_CHANGE = 8.0

SERIES = ["name", "adduct"]
_SHARP = pl.col("tolerance") <= SHARP_PPM


def name_background(features: pl.DataFrame) -> pl.DataFrame:
    """`background`, the neutral `formula` and the `adduct` of each feature; null for most.

    Takes scored LC-MS features with `mz_calibrated` and `mz_uncertainty_ppm`. Isotopologues are
    named with their monoisotopic ion.
    """
    peaks = features.filter("good", isotope=0).select(
        *("feature_id", "polarity", "rt", "height", "carbons", "charge"),
        mz=pl.coalesce("mz_calibrated", "mz"),
        tolerance=(TOLERANCE_SDS * pl.col("mz_uncertainty_ppm")).clip(LEAST_PPM),
        reach=TOGETHER * (pl.col("rt_end") - pl.col("rt_start")),
    )
    peaks = peaks.filter(pl.col("tolerance") <= MOST_PPM)
    hits = _hits(peaks)
    salts, polymers, single = (
        hits.filter(kind=kind) for kind in ("salt", "polymer", "contaminant")
    )
    found = [
        _with_companions(_salts(salts), salts, ["name"]),
        _with_companions(_polymers(polymers), polymers, ["name", "repeats"]),
        _with_companions(_compounds(single, peaks), single, ["name"]),
    ]
    # Of two readings of one feature, that with more ions in the study is taken.
    named = (
        pl.concat(found)
        .sort(-pl.len().over("name").cast(pl.Int64), "hit")
        .unique("feature_id", keep="first")
        .select(monoisotopic_id="feature_id", background="name", formula="formula", adduct="adduct")
    )
    ids = features.select("monoisotopic_id")
    return ids.join(named, on="monoisotopic_id", how="left", maintain_order="left").drop(
        ids.columns
    )


def _hits(peaks: pl.DataFrame) -> pl.DataFrame:
    """Each pair of a feature and an ion that its mass, charge and carbon count allow."""
    ions = sorted(background_ions(), key=lambda ion: ion.mz)
    mz = peaks["mz"].to_numpy()
    reach = mz * peaks["tolerance"].to_numpy() * PPM
    peak, index = pairs_within(np.array([ion.mz for ion in ions]), mz - reach, mz + reach)
    rows = []
    for ion in (ions[i] for i in index):
        atoms = ion.adduct.atoms(parse_formula(ion.formula))
        named = ion.name, ion.kind, ion.formula, ion.adduct.name, ion.adduct.polarity
        counts = atoms["C"], atoms["Si"], atoms["F"] + atoms["Cl"]
        rows.append((*named, ion.repeats, abs(ion.adduct.charge), *counts, ion.marker))
    schema = {
        **dict.fromkeys(["name", "kind", "formula", "adduct", "sign"], pl.String),
        **dict.fromkeys(["repeats", "z", "C", "Si", "halogens"], pl.Int64),
        "marker": pl.Float64,
    }
    off = (CARBONS_OFF[1] * pl.col("C")).clip(CARBONS_OFF[0])
    most = pl.col("C") + CARBONS_PER_SILICON * pl.col("Si") + off
    return (
        peaks[peak]
        .hstack(pl.DataFrame(rows, schema, orient="row"))
        .filter(
            pl.col("polarity") == pl.col("sign"),
            (pl.col("charge").abs() == pl.col("z")).fill_null(True),
            pl.col("carbons").is_between(pl.col("C") - off, most).fill_null(True),
        )
        .with_row_index("hit")
    )


def _together(hits: pl.DataFrame, others: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    """Each pair that elutes together. The columns of the second end in `_right`."""
    apart = (pl.col("rt") - pl.col("rt_right")).abs()
    pairs = hits.join(others, on=["polarity", *on])
    return pairs.filter(apart <= pl.min_horizontal("reach", "reach_right"))


def _with_companions(sure: pl.Series, hits: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    """The `sure` hits, and the other ions of the same thing that elute with them."""
    pairs = _together(hits, hits.filter(pl.col("hit").is_in(sure.implode())), on)
    return hits.join(pairs, on="hit", how="semi")


def _salts(hits: pl.DataFrame) -> pl.Series:
    """Those beside the next cluster of their series, and a third one if masses are not sharp."""
    step = (pl.col("repeats") - pl.col("repeats_right")).abs()
    enough = pl.col("repeats_right").n_unique().over("hit") >= 3 - _SHARP.cast(pl.UInt32)
    return _together(hits, hits, SERIES).filter(step == 1, enough)["hit"]


def _polymers(hits: pl.DataFrame) -> pl.Series:
    """Those in a run of four members; or of three with silicon, whose masses stand apart."""
    ends = hits.select(*SERIES, "hit", "rt", "height", repeats=pl.col("repeats") - 1)
    steps = (
        hits.join(ends, on=[*SERIES, "repeats"])
        .filter((pl.col("height") / pl.col("height_right")).log().abs() <= np.log(HEIGHT_CHANGE))
        .select("reach", "Si", a="hit", b="hit_right", step=pl.col("rt_right") - pl.col("rt"))
    )
    longer = pl.max_horizontal(pl.col("step").abs(), pl.col("next").abs())
    even = (pl.col("step") - pl.col("next")).abs() <= STEP_CHANGE * longer + pl.col("reach") / 2
    threes = steps.join(steps.select(b="a", c="b", next="step"), on="b").filter(even)
    fours = threes.join(threes.select(b="a", c="b", d="c"), on=["b", "c"])
    runs = fours.select("a", "b", "c", "d"), threes.filter(pl.col("Si") > 0).select("a", "b", "c")
    return pl.concat([column for run in runs for column in run])


def _compounds(hits: pl.DataFrame, peaks: pl.DataFrame) -> pl.Series:
    """Those with their fragment, where the table gives one, and else with two further signs."""
    fragments = _together(hits.drop_nulls("marker"), peaks, [])
    error = (pl.col("mz_right") / pl.col("marker") - 1).abs() / PPM
    marked = fragments.filter(error <= pl.col("tolerance_right"), polarity="+")["hit"]
    second = _together(hits, hits, ["name"]).filter(pl.col("adduct") != pl.col("adduct_right"))[
        "hit"
    ]
    signs = pl.sum_horizontal(
        pl.col("hit").is_in(second.implode()),
        pl.col("carbons").is_not_null(),
        pl.col("halogens") > 0,
    )
    has_marker = pl.col("hit").is_in(marked.implode()) & (_SHARP | (signs > 0))
    return hits.filter(has_marker | (pl.col("marker").is_null() & _SHARP & (signs >= 2)))["hit"]
