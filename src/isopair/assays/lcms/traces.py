"""The chromatograms of LC-MS features, read from a study's checkpoints."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from isopair.arrays import Floats, Ints
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.shares import CLUSTER, IS_SHARED, divide_clusters
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import MEASUREMENTS, PEAKS
from isopair.assays.lcms.windows import feature_windows, has_clusters, held_by, spectra_of
from isopair.kernels import kernel
from isopair.parallel import each
from isopair.signal.extract import Spectra, Window, extract
from isopair.storage.folder import StudyFolder
from isopair.storage.tables import TRACES, as_lists, feature_ids

# A trace extends so many peak widths beyond the times that it is asked for. A display choice.
MARGIN_WIDTHS = 3.0


def read_traces(
    study: StudyFolder,
    features: Sequence[int],
    runs: Sequence[int],
    threads: int = 1,
    *,
    divided: int = 0,
) -> pl.DataFrame:
    """The raw points of each feature in each run, with zeros for scans that have none.

    In the `divided` runs where a feature of a cluster is tallest, further rows give each member's
    share of the trace above the background, with its `feature_id` as their `label`.
    """
    calibration = Calibration(study)
    wanted = pl.col("feature").is_in(list(features))
    everything = study.read(PEAKS).with_row_index("feature")
    peaks, shared = everything.filter(wanted), everything.filter(IS_SHARED)
    measured = (
        study.scan(MEASUREMENTS)
        .filter(wanted, pl.col("run").is_in(list(runs)))
        .select("feature", "run", "height", start="rt_start", end="rt_end")
        .collect()
    )
    turn = pl.col("height").rank("ordinal", descending=True).over("feature")
    in_clusters = measured.join(shared, on="feature", how="semi").sort("run")
    to_divide = in_clusters.filter(turn <= divided).select("feature", "run")
    divided_runs = set(to_divide["run"])
    ids = feature_ids(len(everything))
    start, end = pl.min_horizontal("rt_start", "earliest"), pl.max_horizontal("rt_end", "latest")

    def of_run(run: int) -> list[pl.DataFrame]:
        parts = []
        for channel in calibration.load(run):
            whole = channel_traces(channel, peaks.filter(held_by(channel, peaks)), start, end)
            parts.append(whole)
            if run not in divided_runs:
                continue
            shown = whole.join(to_divide, on=["feature", "run"], how="semi")
            asked = shared.join(shown, on="feature", how="semi")
            if len(members := shared.join(asked, on=CLUSTER, how="semi")):
                instrument = calibration.instruments[channel.polarity]
                components = _components(channel, instrument, members, shown)
                parts.append(components.with_columns(label=ids.gather(components["label"])))
        return parts

    parts = [
        part
        for parts in each(of_run, runs, threads, calibration.file_of)
        for part in parts
        if len(part)
    ]
    if not parts:
        return TRACES.empty()
    bounds = measured.drop("height")
    traces = pl.concat(parts, how="diagonal").join(bounds, on=["feature", "run"], how="left")
    return TRACES.conform(traces).sort("feature", "run", "label")


def _components(
    channel: AlignedChannel, instrument: Instrument, members: pl.DataFrame, shown: pl.DataFrame
) -> pl.DataFrame:
    """The shares under each `shown` trace: its own all along, and the others' within their bounds.

    `label` is the row of the member that a share belongs to.
    """
    x = pl.col("x").list
    limits = shown.select("feature", first=x.first(), last=x.last()).drop_nulls()
    spans = {feature: (first, last) for feature, first, last in limits.iter_rows()}
    rows = []
    times: list[Floats] = [np.empty(0)]
    levels: list[Floats] = [np.empty(0)]
    for cluster in divide_clusters(channel, instrument, members):
        signal = cluster.shares * cluster.rise
        for feature in filter(spans.__contains__, cluster.features):
            first, last = spans[feature]
            for k, (member, (start, end)) in enumerate(
                zip(cluster.features, cluster.bounds, strict=True)
            ):
                start, end = (first, last) if member == feature else (start, end)
                low = cluster.trace.t.searchsorted(max(start, first))
                high = cluster.trace.t.searchsorted(min(end, last), "right")
                if high - low > 1:
                    rows.append((feature, channel.run, member, high - low))
                    times.append(cluster.trace.t[low:high])
                    levels.append(signal[k, low:high])
    names = dict.fromkeys(("feature", "run", "label", "size"), pl.UInt32)
    table = pl.DataFrame(rows, names, orient="row")
    sizes = table["size"].to_numpy().astype(np.int64)
    return table.drop("size").with_columns(
        x=as_lists(np.concatenate(times), sizes),
        intensity=as_lists(np.concatenate(levels).astype(np.float32), sizes),
    )


def channel_traces(
    channel: AlignedChannel, peaks: pl.DataFrame, start: pl.Expr, end: pl.Expr
) -> pl.DataFrame:
    """Each feature's aligned times `x` and `intensity`, from before `start` to after `end`."""
    margin = MARGIN_WIDTHS * (pl.col("left_half") + pl.col("right_half"))
    times = peaks.select(start=start - margin, end=end + margin)
    first, stop = (np.searchsorted(channel.aligned_rt, column.to_numpy()) for column in times)
    sizes, windows = stop - first, feature_windows(channel, peaks)
    spectra = spectra_of(channel, whole=has_clusters(peaks))
    y = _extract_all(spectra, first, sizes, windows["centre"], windows["tolerance"])
    scans = np.arange(len(y)) + np.repeat(first - (sizes.cumsum() - sizes), sizes)
    return pl.DataFrame(
        {
            "feature": peaks["feature"],
            "run": np.full(len(peaks), channel.run, np.uint32),
            "x": as_lists(channel.aligned_rt[scans], sizes),
            "intensity": as_lists(y.astype(np.float32), sizes),
        }
    )


@kernel
def _extract_all(
    spectra: Spectra, first: Ints, sizes: Ints, centre: Floats, tolerance: Floats
) -> Floats:
    """The traces of these windows, one after the other."""
    y, found_mz, at = np.empty(sizes.sum()), np.zeros(len(spectra.cursors)), 0
    for k in range(len(first)):
        extract(spectra, first[k], sizes[k], Window(centre[k], tolerance[k]), y[at:], found_mz)
        at += sizes[k]
    return y
