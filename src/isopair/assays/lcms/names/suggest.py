"""Each compound's candidate names, in order, with the evidence for each."""

from dataclasses import dataclass

import polars as pl

from isopair.assays.lcms.annotate.matches import tolerance_ppm
from isopair.assays.lcms.annotate.naming import ISOMERS, Naming
from isopair.assays.lcms.names.alkylamines import with_alkylamine_adducts
from isopair.assays.lcms.names.catalogue import PLAIN_NAME, catalogue
from isopair.assays.lcms.names.lookup import WINDOW_SDS, look_up
from isopair.assays.lcms.names.spectra import weigh_by_spectra
from isopair.assays.lcms.names.tables import COMPOUND_CANDIDATES
from isopair.assays.lcms.names.user_table import read_name_table
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.settings.compounds import Names
from isopair.storage.files import AnyPath

# A calibrated m/z is sought within at least so many ppm. A guess.
MIN_CALIBRATED_PPM = 2.0
# A candidate is plausible if its evidence has this weight, where 1 is a perfect fit without MS2,
# and this share of the weight of the compound's best. It is recorded down to a lower one. Guesses.
PLAUSIBLE = 0.05
PLAUSIBLE_SHARE = 0.05
RECORDED = 0.002
# A compound has none unless the formula of one is this likely, with its fragments counted. A guess.
LIKELY = 0.25
# A candidate's formula must have this share of the odds of the compound's best. So a rare isomer of
# a common compound is shown, but not a rare compound of nearly the same mass. A guess.
FORMULA_SHARE = 0.02
# The evidence of a compound with this commonness has a caution. A display choice.
RARE = 1.0
# How many names the column `candidates` shows. A display choice.
MOST_SHOWN = 5
# The first block of an InChIKey, which stereoisomers share.
SKELETON = r"^([A-Z]{14})-[A-Z]{10}-[A-Z]$"
# The columns that earlier stages may not have given.
OPTIONAL = {
    "mz_calibrated": pl.Float64,
    "mz_uncertainty_ppm": pl.Float64,
    "charge": pl.Int64,
    "width": pl.Float64,
    "background": pl.String,
}
NO_FORMULAS = pl.DataFrame(
    schema=dict.fromkeys(["feature_id", "formula", "adduct"], pl.String)
    | dict.fromkeys(["probability", "ppm"], pl.Float64)
)


@dataclass(frozen=True)
class Suggestions:
    features: pl.DataFrame
    candidates: pl.DataFrame
    notes: list[tuple[bool, str]]
    """Whether each is a warning, and its text."""


def suggest_names(
    naming: Naming,
    formulas: pl.DataFrame | None,
    spectra: pl.DataFrame,
    instruments: dict[int, Instrument],
    settings: Names,
    table: AnyPath | None = None,
) -> Suggestions:
    """Look each compound up among common metabolites, lipids and the user's `table`.

    Takes the named features, their `FORMULA_CANDIDATES` and their `SPECTRA`. Gives the
    `COMPOUND_CANDIDATES`: first the matches with the list and library, then the entries that have
    a likely formula or the mass, by their odds, and last the analogues. The features get the first
    as `candidate_name` and its like, and the first few as `candidates`.
    """
    rows, warnings = read_name_table(table) if table else (None, [])
    absent = {name: kind for name, kind in OPTIONAL.items() if name not in naming.features}
    ions = (
        naming.features.with_columns(pl.lit(None, kind).alias(n) for n, kind in absent.items())
        .with_row_index("feature")
        .filter(pl.col("compound_id").is_not_null())
        .with_columns(
            head=pl.col("feature_id").filter("representative").first().over("compound_id")
        )
    )
    compounds = _compounds(ions, instruments, settings)
    found = look_up(compounds, NO_FORMULAS if formulas is None else formulas, catalogue(rows))
    found = weigh_by_spectra(found, _spectra(ions, spectra), settings.fragment_tolerance_da)
    found = with_alkylamine_adducts(found, compounds)
    candidates = _ranked(_described(found), naming.of_compounds, ions)
    features = _fill(naming.features, candidates)
    notes = [*((True, warning) for warning in warnings), (False, _summary(features, instruments))]
    return Suggestions(features, candidates, notes)


def _compounds(
    ions: pl.DataFrame, instruments: dict[int, Instrument], settings: Names
) -> pl.DataFrame:
    """As `look_up` takes them. At unit resolution a mass fits too much to say anything."""
    windows = {
        "+" if polarity > 0 else "-": tolerance_ppm(instrument, settings)
        for polarity, instrument in instruments.items()
        if not instrument.unit_resolution
    }
    usual = pl.col("polarity").replace_strict(windows, default=None, return_dtype=pl.Float64)
    calibrated = pl.when(pl.col("mz_calibrated").is_not_null()).then(
        (WINDOW_SDS * pl.col("mz_uncertainty_ppm")).clip(MIN_CALIBRATED_PPM)
    )
    adducts = ions.group_by("compound_id").agg(
        ions=pl.col("adduct").drop_nulls().unique().sort(),
        tallest=pl.col("height").max(),
        of_any=pl.col("background").max(),
    )
    return (
        ions.filter("representative", usual.is_not_null())
        .join(adducts, on="compound_id", maintain_order="left")
        .select(
            "feature_id",
            "polarity",
            "charge",
            "ions",
            "rt",
            "width",
            background="of_any",
            height="tallest",
            grouped="adduct",
            true_mz=pl.coalesce("mz_calibrated", "mz"),
            window_ppm=usual if settings.tolerance_ppm else pl.coalesce(calibrated, usual),
        )
    )


def _spectra(ions: pl.DataFrame, spectra: pl.DataFrame) -> pl.DataFrame:
    """Those of monoisotopic ions, as `weigh_by_spectra` takes them."""
    tolerance = pl.col("tolerance_da") if "tolerance_da" in spectra else pl.lit(None, pl.Float64)
    return (
        ions.filter(isotope=0)
        .select("feature", "polarity", "height", feature_id="head", precursor="mz")
        .join(spectra.select("feature", "mz", "intensity", tolerance_da=tolerance), on="feature")
    )


def _described(found: pl.DataFrame) -> pl.DataFrame:
    """The catalogue's candidates of each compound, the likeliest first, with their evidence."""
    weight, probability = pl.col("weight") * pl.col("support"), pl.col("formula_probability")
    ppm, likely = pl.col("ppm").round(1) + 0.0, _percent(probability)
    basis = (
        pl.when(probability.is_not_null())
        .then(pl.format("formula {} as {} (the formula is {})", "formula", "adduct", likely))
        .otherwise(pl.format("mass of {} as {}, {} ppm", "formula", "adduct", _signed(ppm)))
    )
    fits = weight >= (PLAUSIBLE_SHARE * weight.max().over("feature_id")).clip(PLAUSIBLE)
    is_likely = (weight >= PLAUSIBLE) & (pl.col("fit") * pl.col("support") >= LIKELY)
    fits &= is_likely.any().over("feature_id")
    of_formula = pl.col("of_formula")
    competes = of_formula >= FORMULA_SHARE * of_formula.max().over("feature_id")
    isomers = pl.col("plausible").sum().over("feature_id", "formula") - 1
    is_rare = (pl.col("commonness") <= RARE) & (pl.col("support") <= 1)
    words = (
        basis,
        pl.when("passed_over").then(pl.lit("not among its likeliest formulas")),
        pl.when(probability < pl.col("highest")).then(pl.lit("another formula is likelier")),
        pl.when("unusual").then(pl.lit("an unusual ion for it")),
        pl.col("remarks"),
        pl.when(is_rare).then(pl.lit("it is rare, so an unlisted isomer is likely")),
        pl.when(pl.col("plausible") & (isomers > 0))
        .then(pl.format("{} ({} more listed)", pl.lit(ISOMERS), isomers))
        .otherwise(pl.lit(ISOMERS)),
    )
    return (
        found.filter(pl.max_horizontal(weight, "weight") >= RECORDED)
        .with_columns(fits=fits, odds=(weight * pl.col("prior")).round_sig_figs(6))
        .with_columns(
            of_formula=(pl.col("odds") * pl.col("fits")).sum().over("feature_id", "formula")
        )
        .with_columns(plausible=pl.col("fits") & competes)
        .with_columns(evidence=pl.concat_str(words, separator="; ", ignore_nulls=True))
        .sort("plausible", "odds", "place", descending=[True, True, False])
    )


def _percent(probability: pl.Expr) -> pl.Expr:
    whole = (100 * probability).round().cast(pl.Int64).clip(upper_bound=99)
    return (
        pl.when(whole < 1).then(pl.lit("under 1% likely")).otherwise(pl.format("{}% likely", whole))
    )


def _signed(number: pl.Expr) -> pl.Expr:
    sign = pl.when(number < 0).then(pl.lit("-")).otherwise(pl.lit("+"))
    return sign + number.abs().cast(pl.String)


def _ranked(looked_up: pl.DataFrame, matched: pl.DataFrame, ions: pl.DataFrame) -> pl.DataFrame:
    """`matched` are from the list and library, by `feature`. No compound is given twice."""
    is_analogue = pl.col("source") == "analogue"
    heads = ions.select("feature", "representative", feature_id="head")
    # Another ion's shift from a library entry includes the difference of their adducts.
    matched = (
        matched.join(heads, on="feature", maintain_order="left")
        .filter(~is_analogue | pl.col("representative"))
        .with_columns(plausible=True)
    )
    parts = matched.filter(~is_analogue), looked_up, matched.filter(is_analogue)
    same, alike = ("feature_id", pl.col("name").str.to_lowercase()), ("feature_id", PLAIN_NAME)
    source, skeleton = pl.col("source"), pl.col("identifier").str.extract(SKELETON)
    # Stereoisomers in the user's own list or table stay apart.
    is_own = source.is_in(["list", "table"]) & (source == source.first().over(*alike))
    is_new = pl.struct(*alike).is_first_distinct() & (
        skeleton.is_null() | pl.struct("feature_id", skeleton).is_first_distinct()
    )
    return (
        COMPOUND_CANDIDATES.concat(part.with_columns(rank=0) for part in parts)
        .with_columns(
            pl.col("identifier").backward_fill().over(*same),
            pl.col("class", "chains").backward_fill().over(*alike),
        )
        .filter(pl.struct(*same).is_first_distinct(), is_own | is_new)
        .sort("feature_id", ~pl.col("plausible"), maintain_order=True)
        .with_columns(rank=pl.int_range(1, pl.len() + 1).over("feature_id"))
    )


def _fill(features: pl.DataFrame, candidates: pl.DataFrame) -> pl.DataFrame:
    """Every ion of a compound gets its candidates. An analogue is shown, but is no name."""
    plausible = candidates.filter("plausible").join(
        features.select("feature_id", "compound_id"), on="feature_id", maintain_order="left"
    )
    more = pl.when(pl.len() > MOST_SHOWN).then(pl.format("and {} more", pl.len() - MOST_SHOWN))
    shown = pl.col("name").head(MOST_SHOWN).str.join("; ")
    columns = {"name": "name", "source": "source", "id": "identifier"}
    columns |= {"class": "class", "evidence": "evidence"}
    is_name = pl.col("source") != "analogue"
    by_compound = plausible.group_by("compound_id").agg(
        **{f"candidate_{to}": pl.col(of).filter(is_name).first() for to, of in columns.items()},
        candidates=pl.concat_str(shown, more, separator="; ", ignore_nulls=True),
    )
    return features.join(by_compound, on="compound_id", how="left", maintain_order="left")


def _summary(features: pl.DataFrame, instruments: dict[int, Instrument]) -> str:
    if all(instrument.unit_resolution for instrument in instruments.values()):
        return "At unit resolution, no candidate names are sought by mass."
    compounds = features.filter("representative")
    return (
        f"{compounds['candidate_name'].count():,} of {compounds.height:,} compounds have a "
        "candidate name. Most rest on a formula or a mass, which any isomer shares, so they are "
        "no identifications."
    )
