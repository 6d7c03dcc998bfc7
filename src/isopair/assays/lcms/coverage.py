"""What the injections of a study recorded, where they differ or are more than one plain series."""

from collections.abc import Iterator, Sequence

import polars as pl

from isopair.assays.diagnostics import TOO_FEW_SCANS, Note
from isopair.assays.lcms.tables import CHANNEL
from isopair.prose import counted, listed
from isopair.storage.tables import IDENTIFICATION

POLARITY_NAME = {1: "positive", -1: "negative"}
# A mass counts as unseen in an injection if it lies so many Da outside its range. A guess.
OUTSIDE_DA = 0.5
# Windows are on different scales if one reads an ion so many times as high. A guess.
MOST_GAIN = 1.3

UNCLEAR_WINDOWS = "Their windows are too brief to trace a peak in, or the files do not state them."
APART = "They cannot be calibrated on each other, so make a study of each range."
UNLIKE_WINDOWS = (
    "Areas compare only between injections with the same method, and that of a peak during which a "
    "SIM window opens or closes is wrong."
)
FAILED_POLARITY = pl.format(
    "its {} scans failed ({}), so their areas are left empty",
    pl.col("polarity").replace_strict(POLARITY_NAME, return_dtype=pl.String),
    "status",
)


def with_silent_parts(channels: pl.DataFrame, parsed: pl.DataFrame) -> pl.DataFrame:
    """The `status` of each polarity of each run, also of those that had too few MS1 scans.

    `failed_alone` marks a polarity that failed in an injection whose other one is usable.
    """
    readable = parsed.filter(pl.col("problem").is_null())
    stated = pl.concat(
        readable.filter(pl.col("polarities").str.contains(sign, literal=True)).select(
            "run", polarity=pl.lit(polarity, pl.Int8)
        )
        for polarity, sign in ((-1, "-"), (1, "+"))
    )
    polarities = channels.group_by("run").agg(pl.len())["len"]
    if (polarities == 2).sum() > len(polarities) / 2:
        stated = readable.select("run").join(stated.select("polarity").unique(), how="cross")
    # A polarity that the study does not have was not meant to be measured.
    stated = stated.join(channels.filter(status="ok"), on="polarity", how="semi")
    silent = stated.join(channels, on=CHANNEL, how="anti").join(channels, on="run", how="semi")
    only_ms2 = readable.filter(pl.col("ms2_scans") > pl.col("ms1_scans"))
    parts = [
        channels.select(*CHANNEL, "status"),
        silent.with_columns(status=pl.lit(TOO_FEW_SCANS)),
        only_ms2.join(channels, on="run", how="anti").select("run", status=pl.lit(IDENTIFICATION)),
    ]
    usable = pl.col("status") == "ok"
    table = pl.concat(parts, how="diagonal").sort("run", maintain_order=True)
    return table.with_columns(failed_alone=~usable & usable.any().over("run"))


def on_coverage(
    channels: pl.DataFrame, parts: pl.DataFrame, masses: pl.DataFrame, samples: Sequence[str]
) -> Iterator[Note]:
    """Notes from `CHANNELS`, the table of `with_silent_parts`, `MASSES` and each run's name."""

    def names(rows: pl.DataFrame) -> str:
        return listed(samples[run] for run in rows["run"].unique(maintain_order=True))

    usable = channels.filter(status="ok")
    if len(several := usable.drop_nulls("windows")):
        runs, usual = (
            counted(several["run"].n_unique(), "injection"),
            several["windows"].mode().min(),
        )
        text = f"{runs} had several scan windows, such as {usual!s}."
        yield False, f"{text} Each m/z was measured in one window at a time."
    if len(lost := usable.filter(pl.col("scans_left_out") > 0)):
        scans = counted(int(lost["scans_left_out"].sum()), "MS1 scan")
        yield True, f"In {names(lost)}, {scans} could not be used. {UNCLEAR_WINDOWS}"
    if len(apart := usable.filter(pl.col("window_gain") > MOST_GAIN)):
        times = apart.select(pl.col("window_gain").median()).item()
        text = (
            f"In {names(apart)}, one scan window reads the same ions {times:.1f} times as high as"
        )
        yield True, f"{text} another. {UNLIKE_WINDOWS}"
    for polarity, name in POLARITY_NAME.items():
        if len(failed := parts.filter("failed_alone", polarity=polarity)):
            text = f"The {name} scans failed in {names(failed)}."
            yield True, f"{text} Their areas there are left empty, and the other polarity is used."
        own = usable.filter(polarity=polarity).select(pl.max("window_low") >= pl.min("window_high"))
        if own.item():
            yield True, f"The {name} scans of some injections share no m/z. {APART}"
        mz = masses.filter(polarity=polarity)["mz"]
        if len(short := _short_of(usable.filter(polarity=polarity), mz)):
            text = f"The {name} scans of {names(short)} cover less of the m/z axis than others do."
            yield False, f"{text} An area that an injection could not see is left empty."


def _short_of(channels: pl.DataFrame, masses: pl.Series) -> pl.DataFrame:
    """The channels whose range leaves out some of these masses."""
    if masses.is_empty():
        return channels.clear()
    low, high = pl.col("window_low") - OUTSIDE_DA, pl.col("window_high") + OUTSIDE_DA
    return channels.filter((low > masses.min()) | (high < masses.max()))
