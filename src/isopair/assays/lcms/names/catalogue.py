"""All that a compound may be called: the built-in metabolites and lipids, and the user's table."""

import polars as pl

from isopair.chem.lipids import CLASSES, lipid_species
from isopair.chem.metabolites import common_metabolites

# The commonness of what is only in the user's table: the middle of the scale. A guess.
TABLE_COMMONNESS = 3.0
# A step of commonness is this factor in the odds between isomers. A guess.
ODDS_PER_STEP = 3.0
# How often a metabolite gives each ion, beside 1 for the usual one. Guesses.
METABOLITE_IONS = {
    "[M+H]+": 1.0,
    "[M+Na]+": 0.2,
    "[M+NH4]+": 0.03,
    "[M-H]-": 1.0,
    "[M+HCOO]-": 0.1,
}
# It is seen so much less often in the polarity that does not suit it. A guess.
OTHER_POLARITY = 0.2
# The odds of an ion that a lipid class or a permanent cation is not known to give. A guess.
UNUSUAL_ION = 0.02
# A name without what varies between lists: "L-Glutamic acid" and "glutamate" are the same.
PLAIN_NAME = (
    pl.col("name").str.to_lowercase()
    .str.replace_all(r"^(\(?(l|d|dl|r|s|\+|-)\)?-)+", "")
    .str.replace_all(r"ic acid\b", "ate")
    .str.replace_all(r"[^\w:]", "")
)  # fmt: skip


def catalogue(table: pl.DataFrame | None = None) -> pl.DataFrame:
    """A row for each `entry`, in the order of `mass`.

    It has `name`, `source`, `formula`, `identifier`, `class`, its `prior` odds, and its `share` of
    those of its formula. `ionisation` is as for the metabolites, or else the lipid's class. A
    formula `is_new` if only the user's `table` has it.
    """
    metabolites = common_metabolites().rename({"hmdb": "identifier"})
    lipids = lipid_species().select(
        "name", "formula", "mass", "commonness", "carbons", "bonds",
        pl.col("lipid_class").alias("class"), ionisation="lipid_class",
    )  # fmt: skip
    parts = metabolites.with_columns(source=pl.lit("metabolites")), lipids
    entries = pl.concat(parts, how="diagonal").with_columns(pl.col("source").fill_null("lipids"))
    built_in = entries["formula"].implode()
    if table is not None:
        entries = _with_table(entries, table)
    odds = ODDS_PER_STEP ** (pl.col("commonness") - 5)
    return (
        entries.with_columns(
            prior=odds,
            share=odds / odds.sum().over("formula"),
            is_new=~pl.col("formula").is_in(built_in),
        )
        .with_row_index("place")
        .sort("mass", "place")
        .with_row_index("entry")
    )


def _with_table(entries: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    """A compound that both have is listed once, as the table calls it."""
    ours = entries.with_columns(plain=PLAIN_NAME).with_row_index("twin")
    theirs = table.with_columns(plain=PLAIN_NAME).unique(
        ["name", "formula"], keep="first", maintain_order=True
    )
    for column in ("identifier", "plain"):
        twins = ours.select("formula", column, pl.col("twin").alias(f"by_{column}"))
        twins = twins.unique(["formula", column], keep="first", maintain_order=True)
        theirs = theirs.join(twins, on=["formula", column], how="left", maintain_order="left")
    inherited = ours.select(
        "twin", "ionisation", "carbons", "bonds", usual="commonness", kind="class"
    )
    theirs = (
        theirs.with_columns(twin=pl.coalesce("by_plain", "by_identifier"))
        .join(inherited, on="twin", how="left", maintain_order="left")
        .with_columns(
            pl.coalesce("class", "kind"),
            pl.coalesce("commonness", pl.max_horizontal("usual", TABLE_COMMONNESS)),
            pl.coalesce("ionisation", pl.when("is_cation").then(pl.lit("cation")), pl.lit("both")),
            source=pl.lit("table"),
        )
    )
    others = ours.join(theirs, on="twin", how="anti", maintain_order="left")
    return pl.concat([theirs.select(entries.columns), others.select(entries.columns)])


def usual_ions() -> pl.DataFrame:
    """Each `ionisation` with each `adduct` that it is known to give, and that ion's `weight`."""
    rows = [(name, *ion) for name, one in CLASSES.items() for ion in one.ions.items()]
    rows.append(("cation", "[M+H]+", 1.0))
    for kind, signs in {"positive": "+", "negative": "-", "both": "+-"}.items():
        for ion, weight in METABOLITE_IONS.items():
            rows.append((kind, ion, weight if ion[-1] in signs else weight * OTHER_POLARITY))
    return pl.DataFrame(rows, ["ionisation", "adduct", "weight"], orient="row")
