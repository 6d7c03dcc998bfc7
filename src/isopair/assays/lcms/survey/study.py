"""From the surveys of all channels: the instrument, and which channels are usable."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict

import numpy as np
import polars as pl

from isopair.assays.diagnostics import SPARSE_SCANS
from isopair.assays.lcms.reference import Reference
from isopair.assays.lcms.tables import CHANNEL, INSTRUMENT
from isopair.calibrate.reference_runs import without_blanks
from isopair.settings import lcms
from isopair.sheet.injection import Injection, run_order, runs_of_type
from isopair.storage.tables import IDENTIFICATION

# In a study of at least so many runs, a polarity is a stray if only one run has it, or one in so
# many. Guesses.
RUNS_TO_SPOT_STRAY = 4
RUNS_PER_STRAY = 20
# A sample has no signal below this share of the number of landmarks at this quantile of the
# samples, most of which may have failed. Guesses.
SILENT_SHARE = 0.03
SOUND_QUANTILE = 0.9
# Among at least so many channels, one is of another method if its range of time, or of m/z,
# overlaps the usual one by less than these shares. Guesses.
CHANNELS_TO_COMPARE = 3
TIME_OVERLAP = 0.7
MASS_OVERLAP = 0.25
# An injection with MS2 is an identification run if its MS1 scans are so many times further apart
# than the samples', and too few for a peak. A guess.
SLOWER_SCANS = 1.8
# If such runs are most of the samples, a peak's width must hold under so many of their scans.
# A guess.
HOPELESS_SCANS = 1.5
# Injections have one scan range if its limits round to the same multiples of so many Da. A guess.
RANGE_STEP_DA = 10
SCAN_RANGE = [(pl.col(name) / RANGE_STEP_DA).round() for name in ("window_low", "window_high")]
# A study with no clear peak at all is taken to have this many scans across one. A guess.
FALLBACK_WIDTH_SCANS = 6
# A signal must fill so many consecutive scans, or one fewer if peaks are under so many scans wide.
# Guesses.
MIN_SCANS = 4
NARROW_PEAK_SCANS = 3.5


def measure_study(
    surveys: pl.DataFrame,
    parsed: pl.DataFrame,
    injections: Sequence[Injection],
    settings: lcms.Instrument,
    reference: Reference | None = None,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Set aside the channels that failed, and take the medians of the others as the instrument.

    Takes `SURVEYS`. Gives `INSTRUMENT`, a row for each polarity (`precision_ppm` at m/z 300,
    `peak_width_s`, `floor`, `min_scans`), and `CHANNELS`: the surveys with `blank`, `position` in
    the run order and `status`, which is "ok" or what failed. A value in `settings` replaces the
    measured one, but a `reference` study supplies the whole instrument.
    """
    position = np.argsort(run_order(injections, parsed["acquired"].to_list()))
    channels = surveys.sort(CHANNEL).with_columns(
        blank=pl.col("run").is_in(runs_of_type(injections, "blank")),
        position=pl.lit(pl.Series(position)).gather(pl.col("run")),
    )
    facts = parsed.select("run", has_ms2=pl.col("ms2_scans") > 0)
    channels = (
        channels.join(facts, on="run", maintain_order="left")
        .with_columns(sample=pl.col("run").is_in(runs_of_type(injections, "sample")))
        .with_columns(identifying=_is_identification())
        .with_columns(status=_status())
        .with_columns(*_believed_limits())
        .drop("has_ms2", "sample", "identifying")
    )
    if settings.floor is not None:
        channels = channels.with_columns(floor=pl.lit(settings.floor))
    if reference:
        return reference.adopt(channels)
    usable = channels.filter(status="ok").partition_by("polarity")
    rows = [pl.DataFrame([_instrument(part, settings)]) for part in usable]
    return INSTRUMENT.concat(rows).sort("polarity"), channels


def _believed_limits() -> Iterator[pl.Expr]:
    """A limit that was read from a run's points counts only if another run's lies beyond it."""
    for name, outward, unbounded in (("window_low", -1, 0.0), ("window_high", 1, np.inf)):
        limit = pl.col(name)
        farthest = (outward * limit).filter(limit != unbounded).max().over("polarity")
        believed = pl.col("window_stated") | pl.col("windows").is_not_null()
        believed |= farthest > outward * limit + RANGE_STEP_DA
        yield pl.when(believed).then(limit).otherwise(unbounded)


def _is_identification() -> pl.Expr:
    """Whether a run's MS2 scans leave too few MS1 scans to measure peaks as the samples do."""

    def of_samples(value: pl.Expr) -> pl.Expr:
        kinds = pl.col("sample"), ~pl.col("blank")
        lower = [value.filter(kind).quantile(0.5, "lower").over("polarity") for kind in kinds]
        return pl.coalesce(lower)

    def of_plain_samples(value: pl.Expr) -> pl.Expr:
        return value.filter(pl.col("sample"), ~pl.col("has_ms2")).median().over("polarity")

    def too_slow(usual: Callable[[pl.Expr], pl.Expr], least_scans: float) -> pl.Expr:
        interval, width = pl.col("scan_interval_s"), pl.col("peak_width_s").fill_nan(None)
        slow = (interval > SLOWER_SCANS * usual(interval)) & (least_scans * interval > usual(width))
        return slow.fill_null(False)

    outnumbering = too_slow(of_plain_samples, HOPELESS_SCANS)
    return pl.col("has_ms2") & (too_slow(of_samples, SPARSE_SCANS) | outnumbering)


def _status() -> pl.Expr:
    typical = ~pl.col("blank") & ~pl.col("identifying")

    def usual(value: pl.Expr) -> pl.Expr:
        return value.filter(typical).median().over("polarity")

    def overlap(low: str, high: str) -> pl.Expr:
        lows, highs = (pl.col(low), usual(pl.col(low))), (pl.col(high), usual(pl.col(high)))
        shared = pl.min_horizontal(highs) - pl.max_horizontal(lows)
        return shared / (pl.max_horizontal(highs) - pl.min_horizontal(lows))

    runs, peers = pl.col("run").n_unique(), pl.len().over("polarity")
    stray = (runs >= RUNS_TO_SPOT_STRAY) & (peers <= pl.max_horizontal(1, runs // RUNS_PER_STRAY))
    landmarks = pl.col("landmarks")
    sound = landmarks.filter(typical).quantile(SOUND_QUANTILE, "higher").over("polarity")
    silent = ~pl.col("blank") & (landmarks < SILENT_SHARE * sound)
    # A range of m/z that several runs have is that of a batch. A blank's points say little of it.
    alone = pl.len().over("polarity", *SCAN_RANGE) == 1
    other_masses = ~pl.col("blank") & alone & (overlap("mz_low", "mz_high") < MASS_OVERLAP)
    other_times = overlap("rt_start", "rt_end") < TIME_OVERLAP
    return (
        pl.when("identifying")
        .then(pl.lit(IDENTIFICATION))
        .when(stray)
        .then(pl.lit("another polarity than the rest of the study"))
        .when(silent)
        .then(pl.lit("no signal: almost none of the peaks that other injections have"))
        # The pool may be fragmented a range of m/z at a time.
        .when((peers >= CHANNELS_TO_COMPARE) & other_masses & ~other_times & pl.col("has_ms2"))
        .then(pl.lit(IDENTIFICATION))
        .when((peers >= CHANNELS_TO_COMPARE) & (other_times | other_masses))
        .then(pl.lit("another method: its time or mass range is not the study's"))
        .otherwise(pl.lit("ok"))
    )


def _instrument(channels: pl.DataFrame, settings: lcms.Instrument) -> dict[str, float]:
    """From the usable channels of one polarity."""
    samples = without_blanks(np.ones(len(channels), bool), channels["blank"].to_numpy())
    names = [name for name in INSTRUMENT.columns if name in channels.columns]
    row = channels.filter(samples).select(pl.col(names).median()).row(0, named=True)
    row |= {"rt_start": channels["rt_start"].min(), "rt_end": channels["rt_end"].max()}
    row["peak_width_s"] = row["peak_width_s"] or FALLBACK_WIDTH_SCANS * row["scan_interval_s"]
    if settings.precision_ppm is not None:
        row["strong_precision_ppm"] = min(row["strong_precision_ppm"], settings.precision_ppm)
    row |= {name: value for name, value in asdict(settings).items() if value is not None}
    narrow = row["peak_width_s"] < NARROW_PEAK_SCANS * row["scan_interval_s"]
    return {"min_scans": MIN_SCANS - 1 if narrow else MIN_SCANS} | row
