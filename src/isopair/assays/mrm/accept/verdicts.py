"""The second forest's verdict on every peak, the reason for each rejection, and the features."""

from collections.abc import Iterator, Sequence

import polars as pl

from isopair.assays.cautions import with_cautions
from isopair.assays.mrm.accept.once import EVIDENCE, report_once
from isopair.assays.mrm.forests import ACCEPT_INPUTS, predict, with_percentiles
from isopair.assays.mrm.rivals import standards_of
from isopair.assays.mrm.targets import by_feature
from isopair.learn.models import Model
from isopair.readers.run import POLARITY_SIGN
from isopair.storage.blocks import blocks
from isopair.storage.tables import FEATURES, feature_ids

NO_CHROMATOGRAM = "no chromatogram"
KEPT = (
    *("area", "height", "rt", "rt_start", "rt_end", "baseline", "shift", "signal_to_noise"),
    *("qualifier_ratio", "confidence", "detected", "reason"),
)
# The first of these that holds is given as a rejected peak's reason. They explain the forest's
# verdict and never change it. The limits are guesses.
REASONS = (
    ("no peak above the noise", pl.col("signal_to_noise") < 4),
    ("wrong ion ratio", pl.col("worst_ion_ratio") < 0.6),
    ("no peak above the background", pl.col("over_wander") < 0.2),
    ("does not elute with its standard", (pl.col("partner_apex") < 0.3) & (pl.col("labelled") < 1)),
    ("far from the expected time", pl.min_horizontal("shifted_time", "usual_time") < 0.35),
    ("ion ratio unlike the other runs'", pl.col("usual_ratio") < 0.6),
    ("qualifier does not follow the peak", pl.col("qualifier_correlation") < 0.5),
    ("weak signal", pl.col("signal_to_noise") < 10),
    ("not resolved from a neighbour", pl.col("over_high_border") < 0.5),
    ("poor peak shape", pl.min_horizontal("gaussian", "usual_shape") < 0.85),
    ("unusual width", pl.min_horizontal("breadth", "sharpness", "usual_width") < 0.4),
)
# A reported peak gets this caution if a bound stands above half its height. A guess.
CUT = "is cut above half its height, by a neighbour or the end of its window"
IS_CUT = pl.col("detected") & (pl.col("over_high_border") < 0.5)


def classify(scored: pl.DataFrame, model: Model, threshold: float) -> pl.DataFrame:
    """Rows of `SCORED`, all runs of each feature among them, with their verdicts."""
    scored = with_percentiles(scored)
    reason = pl.coalesce(
        *(pl.when(holds).then(pl.lit(text)) for text, holds in REASONS), pl.lit("low confidence")
    )
    return (
        scored.with_columns(confidence=predict(model, scored))
        .with_columns(detected=(pl.col("confidence") >= threshold) & (pl.col("area") > 0))
        .with_columns(reason=pl.when(~pl.col("detected")).then(reason))
    )


def accept_peaks(
    scored: pl.LazyFrame,
    transitions: pl.DataFrame,
    runs: Sequence[int],
    model: Model,
    *,
    contests: pl.DataFrame | None,
    threshold: float,
    good_from: float,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Decide which peaks are reported, with automRm's second forest (Eilertz, Mitterer, Buescher).

    Takes `SCORED` and `TRANSITIONS`. Gives the `VERDICTS` of every feature in every run: a
    `confidence` from 0 to 1, `detected` from `threshold` up, and otherwise a `reason`. Also gives
    `FEATURES`, which are `good` if a peak is reported and their best confidence reaches
    `good_from`. With `CONTESTS`, a peak that rivals claim is reported once, with a `caution`; the
    published method has none.
    """
    verdicts = _verdicts(scored, transitions["feature"].n_unique(), runs, model, threshold)
    verdicts, standards = verdicts.with_columns(caution=pl.lit(None, pl.String)), None
    if contests is not None:
        verdicts = verdicts.with_columns(caution=pl.when(IS_CUT).then(pl.lit(CUT)))
        verdicts, standards = (
            report_once(verdicts, transitions, contests),
            standards_of(transitions),
        )
    features = _features(transitions, verdicts, standards, good_from)
    return verdicts.drop(EVIDENCE), with_cautions(features, verdicts.lazy())


def _verdicts(
    scored: pl.LazyFrame, features: int, runs: Sequence[int], model: Model, threshold: float
) -> pl.DataFrame:
    """A row for every feature in every run, by feature."""

    def verdicts() -> Iterator[pl.DataFrame]:
        for block in blocks(features, len(runs) * len(ACCEPT_INPUTS) // 4):
            rows = scored.filter(pl.col("feature").is_between(block.start, block.stop - 1))
            yield classify(rows.collect(), model, threshold).select(
                "feature", "run", *KEPT, *EVIDENCE
            )

    cells = pl.DataFrame({"feature": range(features)}).join(
        pl.DataFrame({"run": runs}), how="cross"
    )
    table = cells.cast(pl.UInt32).join(pl.concat(verdicts()), on=["feature", "run"], how="left")
    return table.sort("feature", "run").with_columns(
        pl.col("detected").fill_null(False),
        reason=pl.when(pl.col("area").is_null()).then(pl.lit(NO_CHROMATOGRAM)).otherwise("reason"),
    )


def _features(
    transitions: pl.DataFrame, verdicts: pl.DataFrame, standards: pl.Series | None, threshold: float
) -> pl.DataFrame:
    """A feature's times are medians over its reported peaks; its quality is that of its best."""
    typical = pl.col("detected") | ~pl.col("detected").any()
    summary = verdicts.group_by("feature").agg(
        pl.col("rt", "rt_start", "rt_end").filter(typical).median(),
        quality=pl.col("confidence").max().fill_null(0),
        reported=pl.col("detected").sum(),
    )
    listed = by_feature(transitions).rename({"rt": "listed_rt"})
    table = listed.join(summary, on="feature", how="left", maintain_order="left")
    return FEATURES.conform(
        table.select(
            *("name", "rt_start", "rt_end", "quality", "product_mz", "collision_energy"),
            *("listed_rt", "labelled", "reported"),
            rt=pl.coalesce("rt", "listed_rt"),
            feature_id=feature_ids(len(table)),
            polarity=pl.col("polarity").replace_strict(POLARITY_SIGN, default=None),
            mz="precursor_mz",
            good=(pl.col("quality") >= threshold) & (pl.col("reported") > 0),
            internal_standard=listed["name"].gather(
                listed["standard"] if standards is None else standards
            ),
        )
    )
