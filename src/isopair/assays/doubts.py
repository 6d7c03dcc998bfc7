"""The marks on areas that were divided between overlapping peaks, and on their features.

An integrator that divides gives each value an `overlap`, and says whether it is `uncertain` or
`cut_off`. The `caution` puts the two marks into words, as in the other assays.
"""

import polars as pl

from isopair.prose import counted

MARKS = ("overlap", "uncertain", "cut_off")
UNCERTAIN = "an overlapping peak or missing points make its area uncertain"
CUT_OFF = "the start or end of the run cuts it off"
CLOSE_CALL = "it is a close call whether this is one peak or two"
# A feature takes a mark that this share of the runs which detect it have. A guess.
MARKED_SHARE = 0.25

# A value's caution, and its place among the four that there are.
CAUTIONS = (None, UNCERTAIN, CUT_OFF, f"{UNCERTAIN}; {CUT_OFF}")
CAUTION_CODE = pl.col("uncertain").cast(pl.UInt8) + 2 * pl.col("cut_off").cast(pl.UInt8)
CAUTION = pl.lit(pl.Series(CAUTIONS)).gather(CAUTION_CODE)


def _in_words(*clauses: tuple[pl.Expr, str]) -> pl.Expr:
    said = [pl.when(applies).then(pl.lit(text)) for applies, text in clauses]
    return pl.concat_str(said, separator="; ", ignore_nulls=True).replace("", None)


def mark_features(features: pl.DataFrame, measurements: pl.LazyFrame) -> pl.DataFrame:
    """The features with `overlap`, `uncertain`, `cut_off`, `caution` and `cautioned`.

    They are judged by the runs that detect them, or by all if none does. These are the study's own
    runs, also where the features are those of a reference study.
    """

    def usual(name: str) -> pl.Expr:
        return pl.coalesce(f"seen_{name}", name)

    # Means and sums, which need not hold the table in memory.
    marks = pl.col(*MARKS).cast(pl.Float64)
    # Whole numbers add up alike in any order.
    percent = (100 * pl.col("overlap")).round()
    by_feature = (
        measurements.select("feature", "detected", "uncertain", "cut_off", overlap=percent)
        .with_columns(pl.when("detected").then(marks).name.prefix("seen_"))
        .group_by("feature")
        .agg(
            marks.mean(),
            pl.col("^seen_.*$").mean(),
            cautioned=(pl.col("uncertain") | pl.col("cut_off")).sum(),
        )
        .select("feature", "cautioned", **{name: usual(name) for name in MARKS})
        .collect(engine="streaming")
    )
    earlier = {"cluster_id": pl.lit(None, pl.String), "close_call": pl.lit(None, pl.Boolean)}
    table = features.with_columns(**{n: v for n, v in earlier.items() if n not in features})
    table = table.with_row_index("feature").join(
        by_feature, on="feature", how="left", maintain_order="left"
    )
    doubted, cut = pl.col("uncertain") >= MARKED_SHARE, pl.col("cut_off") >= MARKED_SHARE
    close = pl.col("close_call")
    return table.select(
        pl.exclude("feature", "cautioned", *MARKS),
        overlap=(pl.col("overlap") / 100).round(2),
        uncertain=pl.when(close).then(True).otherwise(doubted),
        cut_off=cut,
        caution=_in_words((doubted, UNCERTAIN), (close, CLOSE_CALL), (cut, CUT_OFF)),
        cautioned=pl.col("cautioned").fill_null(0),
    )


def on_doubts(features: pl.DataFrame) -> list[str]:
    """A sentence that counts the good features with each mark, if there are any."""
    if not set(MARKS) <= set(features.columns):
        return []
    uncertain, cut = features.filter("good").select(pl.col("uncertain", "cut_off").sum()).row(0)
    parts = [
        f"{counted(uncertain, 'good feature')} with uncertain areas" * bool(uncertain),
        f"{counted(cut, 'good feature')} cut off by a run's start or end" * bool(cut),
    ]
    said = " and ".join(filter(None, parts))
    return [f"A caution marks {said}."] if said else []
