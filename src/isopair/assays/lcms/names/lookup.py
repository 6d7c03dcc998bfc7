"""The catalogue's entries that fit each compound: by its likely formulas, or else by its mass."""

import numpy as np
import polars as pl

from isopair.assays.lcms.names.catalogue import OTHER_POLARITY, UNUSUAL_ION, usual_ions
from isopair.chem.adduct import Adduct
from isopair.chem.masses import PPM
from isopair.signal.robust import pairs_within

# The window of m/z is taken to reach so many SDs to either side. A convention.
WINDOW_SDS = 3.0
# The odds of a formula grow so much if the user's table has it, which its prediction did not know.
# A guess.
TABLE_ODDS = 20.0
# A formula that is not among the compound's likeliest has at least this probability, in case the
# prediction is wrong. A guess.
LEAST_PROBABILITY = 0.001
# The odds of a metabolite that would give neither [M+H]+ nor [M-H]-. A guess.
ONLY_OTHER_IONS = 0.3
# The formulas that are predicted have carbon, and these other elements only.
PREDICTED = r"^C\d*((H|N|O|P|S|F|Cl|Br|I)\d*)*$"


def look_up(compounds: pl.DataFrame, formulas: pl.DataFrame, entries: pl.DataFrame) -> pl.DataFrame:
    """A row for each compound and each of the catalogue's `entries` that fits it.

    `compounds` are their representative ions, with `feature_id`, `polarity`, `charge`, `true_mz`,
    `window_ppm`, the adduct that they are `grouped` as, the adducts of all their `ions`, and any
    `background`. `formulas` are as `FORMULA_CANDIDATES`.

    Gives the `adduct` and `ppm`, any `formula_probability`, whether the prediction has
    `passed_over` that formula, the `highest` probability of any, and whether the ion is `unusual`
    for the entry. The `fit` of its formula or mass is 1 at best, as is the `weight` of that and the
    ion together.
    """
    # A formula without an adduct does not explain the representative ion.
    by_formula = (
        formulas.drop_nulls("adduct")
        .select("feature_id", "formula", "adduct", "ppm", formula_probability="probability")
        .join(entries.select("formula", "entry"), on="formula")
    )
    by_mass = _by_mass(compounds, entries).join(by_formula, on=["feature_id", "entry"], how="anti")
    likeliest = formulas.group_by("feature_id").agg(
        rest=(1 - pl.col("probability").sum()).clip(upper_bound=pl.col("probability").min()),
        highest=pl.col("probability").max(),
    )
    found = (
        pl.concat([by_formula.drop("formula"), by_mass], how="diagonal")
        .join(compounds.select("feature_id", "grouped", "ions", "background"), on="feature_id")
        .join(likeliest, on="feature_id", how="left")
        .join(entries, on="entry")
        # A salt cluster has no formula to look up, but it is no unknown either.
        .with_columns(pl.coalesce("rest", pl.when(pl.col("background").is_not_null()).then(0.0)))
    )
    probability = pl.col("formula_probability")
    judged = pl.col("rest").is_not_null() & pl.col("formula").str.contains(PREDICTED)
    prior = pl.coalesce(probability, pl.col("rest").clip(LEAST_PROBABILITY) * pl.col("closeness"))
    odds = prior * pl.when("is_new").then(TABLE_ODDS).otherwise(1.0)
    fit = pl.when(judged).then(odds / (odds + 1 - prior)).otherwise("closeness")
    return (
        _with_ion_weights(found)
        .with_columns(
            passed_over=judged & probability.is_null(), fit=fit, weight=fit * pl.col("ion_weight")
        )
        # The probability of a formula already holds how common its compounds are.
        .with_columns(prior=pl.when(judged).then("share").otherwise("prior"))
        .sort("feature_id", "entry", "weight", "adduct")
        .unique(["feature_id", "entry"], keep="last", maintain_order=True)
    )


def _by_mass(compounds: pl.DataFrame, entries: pl.DataFrame) -> pl.DataFrame:
    """A grouped ion is sought as its adduct, and a lone one as any that the entry usually gives."""
    usual = usual_ions()
    names = sorted({*usual["adduct"], *compounds["grouped"].drop_nulls()})
    adducts = pl.DataFrame(
        [
            (n, a.polarity, abs(a.charge), a.molecules, a.shift)
            for n in names
            for a in [Adduct.parse(n)]
        ],
        ["adduct", "polarity", "z", "molecules", "shift"],
        orient="row",
    )
    is_lone = pl.col("grouped").is_null()
    grouped = compounds.with_columns(adduct="grouped").join(adducts, on=["adduct", "polarity"])
    lone = (
        compounds.filter(is_lone)
        .join(adducts.join(usual, on="adduct", how="semi"), on="polarity")
        .filter(pl.col("z") == pl.col("charge").fill_null(1))
    )
    tries = pl.concat([grouped, lone], how="diagonal")
    ion_mass, molecules = (tries["true_mz"] * tries["z"]).to_numpy(), tries["molecules"].to_numpy()
    neutral = (ion_mass - tries["shift"].to_numpy()) / molecules
    per_ppm, window = ion_mass / molecules * PPM, tries["window_ppm"].to_numpy()
    masses = entries["mass"].to_numpy()
    one, entry = pairs_within(masses, neutral - window * per_ppm, neutral + window * per_ppm)
    ppm = (neutral[one] - masses[entry]) / per_ppm[one]
    return (
        tries.select("feature_id", "adduct", "grouped")[one]
        .hstack(entries.select("entry", "ionisation")[entry])
        .with_columns(ppm=ppm, closeness=np.exp(-0.5 * (WINDOW_SDS * ppm / window[one]) ** 2))
        .join(usual, on=["ionisation", "adduct"], how="left")
        .filter(~is_lone | pl.col("weight").is_not_null())
        .select("feature_id", "entry", "adduct", "ppm", "closeness")
    )


def _with_ion_weights(found: pl.DataFrame) -> pl.DataFrame:
    """How well the compound's ions suit each entry, as `ion_weight` and `unusual`."""
    as_grouped = pl.col("adduct").eq_missing(pl.col("grouped"))
    ions = pl.when(as_grouped).then("ions").otherwise(pl.concat_list("adduct"))
    found = found.with_row_index("row")
    kind, ion = pl.col("ionisation"), pl.col("ion")
    suits = (
        found.select("row", "ionisation", ion=ions)
        .explode("ion")
        .join(usual_ions().rename({"adduct": "ion"}), on=["ionisation", "ion"], how="left")
        .group_by("row")
        .agg(
            usual=pl.col("weight").max(),
            is_plain=ion.is_in(["[M+H]+", "[M-H]-"]).any(),
            is_metabolite=kind.first().is_in(["positive", "negative", "both"]),
            polarity_suits=(
                kind != ion.str.tail(1).replace({"+": "negative", "-": "positive"})
            ).any(),
        )
    )
    # The adduct's own odds are already in a grouping, and in the probability of a formula.
    is_read = pl.col("grouped").is_not_null() | pl.col("formula_probability").is_not_null()
    plain = pl.when("is_plain").then(1.0).otherwise(ONLY_OTHER_IONS)
    weight = (
        pl.when(is_read & pl.col("is_metabolite"))
        .then(pl.when("polarity_suits").then(1.0).otherwise(OTHER_POLARITY) * plain)
        .otherwise(pl.col("usual").fill_null(UNUSUAL_ION))
    )
    unusual = pl.col("usual").is_null() & ~pl.col("is_metabolite")
    return found.join(suits, on="row").with_columns(ion_weight=weight, unusual=unusual)
