"""The LC-MS chapter: what isoLock, autoCredential and anovAlign did to this study."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import polars as pl

from isopair.arrays import Floats
from isopair.assays.lcms.annotate.true_masses import CALIBRANTS
from isopair.assays.lcms.channels import AlignedChannel, Calibration
from isopair.assays.lcms.survey.instrument import Instrument
from isopair.assays.lcms.tables import FUNNEL
from isopair.calibrate.drift import PIVOT_MZ
from isopair.charts import plots
from isopair.charts.chapter import Chapter, Chart, Source
from isopair.charts.colours import GOOD, RAMP
from isopair.charts.groups import by_batch
from isopair.charts.true_mass import true_mass_chart, true_mass_methods
from isopair.chem.masses import PPM
from isopair.prose import counted
from isopair.readers.run import POLARITY_SIGN
from isopair.signal.robust import spread_over

MASSES = (
    "Mass drift between injections was corrected with isoLock, masses were chosen on the merged "
    "spectrum of the study and paired with their isotopes by autoCredential"
)
# At unit resolution, no drift is corrected and no isotope is paired.
COARSE_MASSES = "Masses were chosen on the merged spectrum of the study"
METHODS = {
    "default": "{masses}, and retention times were aligned by a monotone warp of each injection "
    "followed by anovAlign's tested shift of each feature (after Hubbard et al.). Peaks were found "
    "once, on the pooled study, and integrated in every injection between the same aligned bounds. "
    "Their quality was scored from peak shape and signal-to-noise (after Kumler et al.) and from "
    "their agreement across injections.",
    "published": "Mass drift was corrected with isoLock, masses were chosen with autoCredential, "
    "and peaks were bounded and aligned with anovAlign, as Hubbard et al. describe them. Quality "
    "was scored from peak shape and signal-to-noise as by Kumler et al.",
}
DIVIDED = (
    " Overlapping peaks of one mass were fitted together, and each point was divided between them "
    "in proportion to the fit."
)
# How many injections the examples show. A limit for time: each costs the reading of a file.
EXAMPLE_RUNS = 8
# Examples are taken from so many of the tallest features, of those that are detected this share as
# often as the commonest. Display choices.
CANDIDATES = 40
COMMON = 0.75
# How many warps are drawn, and how many batches get a colour each. Display choices.
MAX_WARPS = 200
MAX_BATCH_LABELS = 6
# An example's points lie within so many SDs of the mass precision, and the mass chart shows those
# above this share of the apex. Display choices.
WINDOW_SDS = 4
APEX_SHARE = 0.1


def chapter(source: Source) -> Chapter:
    calibration = Calibration(source.study)
    channels = (
        calibration.table.filter(status="ok")
        .drop("position")
        .join(source.samples.select("run", "position", "type", "batch"), on="run")
        .sort("position", "polarity")
    )
    charts = [funnel(source)]
    if len(channels):
        channels, key = _coloured(channels, source.samples)
        examples = list(_examples(source, calibration, channels, key))
        # The published method warps no injection.
        times = (
            [] if source.settings.method == "published" else [shifts(channels, key), *examples[1:]]
        )
        charts = [drift(channels), *drift_in_time(channels, key), *examples[:1], *times, *charts]
    calibrated = "mz_calibrated" in source.features
    calibrants = source.study.read(CALIBRANTS) if calibrated else CALIBRANTS.empty()
    if true_mass := true_mass_chart(calibrants):
        charts.insert(0, true_mass)
    divided = "cluster_id" in source.features and source.features["cluster_id"].count() > 0
    methods = processing(source.settings.method, calibration.instruments.values())
    return Chapter(
        "Processing", charts, methods + DIVIDED * divided + true_mass_methods(calibrants)
    )


def processing(method: str, instruments: Iterable[Instrument]) -> str:
    """How the features were found, for a paper's methods."""
    coarse = {one.unit_resolution for one in instruments} == {True}
    return METHODS[method].format(masses=COARSE_MASSES if coarse else MASSES)


def _coloured(channels: pl.DataFrame, samples: pl.DataFrame) -> tuple[pl.DataFrame, dict[str, str]]:
    """The colour of each channel, and a legend: by batch if there are few, else by run order."""
    batches = by_batch(samples)
    if batches and len(batches.labels) <= MAX_BATCH_LABELS:
        tints = [batches.colours[batches.codes[run]] for run in channels["run"]]
        key = {f"batch {b}": c for b, c in zip(batches.labels, batches.colours, strict=True)}
    else:
        tints = [RAMP[len(RAMP) * (p - 1) // len(samples)] for p in channels["position"]]
        key = {"early": RAMP[0], "late": RAMP[-1]}
    if len(samples) == 1:
        tints, key = [GOOD] * len(channels), {}
    return channels.with_columns(colour=pl.Series(tints)), key


def drift(channels: pl.DataFrame) -> Chart:
    by_polarity = channels.sort("polarity", descending=True).partition_by("polarity")
    figure, all_axes = plots.canvas(len(by_polarity), sharey=True)
    for axes, rows in zip(all_axes, by_polarity, strict=True):
        plots.by_injection(axes, rows, "shift_ppm", "Mass drift (ppm)")
        borrowed = rows.filter("borrowed")
        axes.plot(borrowed["position"], borrowed["shift_ppm"], "o", ms=7, mfc="none", mec="black")
        if len(all_axes) > 1:
            axes.set_xlabel(f"Injection ({POLARITY_SIGN[rows['polarity'][0]]})")
    caption = f"How far each injection's masses lay from the study's, at m/z {PIVOT_MZ:g}."
    if channels["borrowed"].any():
        caption += " A ring marks one with too few ions, which took its neighbours' drift."
    return Chart("mass_drift", "Mass drift by injection", caption, figure)


def drift_in_time(channels: pl.DataFrame, key: dict[str, str]) -> Iterator[Chart]:
    """A chart only if some injection has such drift."""
    moved = channels.drop_nulls("seen_rt")
    if moved.is_empty():
        return
    figure, (axes,) = plots.canvas()
    shown = moved[spread_over(len(moved), MAX_WARPS)]
    plots.lines(axes, shown.select("seen_rt", "seen_ppm").iter_rows(), shown["colour"].to_list())
    axes.set(xlabel="Retention time (s)", ylabel="Mass drift (ppm)")
    plots.legend(axes, key)
    caption = (
        f"How the masses of {counted(moved['run'].n_unique(), 'injection')} moved during the run. "
        "The warnings name each, and say whether it was corrected."
    )
    yield Chart("mass_drift_in_time", "Mass drift within injections", caption, figure)


def shifts(channels: pl.DataFrame, key: dict[str, str]) -> Chart:
    figure, (axes,) = plots.canvas()
    shown = channels[spread_over(len(channels), MAX_WARPS)]
    plots.lines(axes, shown.select("knots", "shifts").iter_rows(), shown["colour"].to_list())
    axes.set(xlabel="Retention time (s)", ylabel="Shift (s)")
    plots.legend(axes, key)
    which = "each injection" if len(shown) == len(channels) else f"{len(shown)} of the injections"
    caption = f"How much later than the study's median {which} ran, along the gradient."
    return Chart("retention_shifts", "Retention shifts", caption, figure)


def funnel(source: Source) -> Chart:
    masses, features = source.study.read(FUNNEL), source.features
    good = features.filter("good")
    peaks = {
        "Peaks at those masses": len(features),
        "Good": len(good),
        "Monoisotopic": len(good.filter(isotope=0)),
        "Credentialed by an isotope": len(good.filter("credentialed", isotope=0)),
    }
    figure, (left, right) = plots.canvas(2, wide=True, height=1.7)
    plots.bars(left, masses["step"].to_list(), masses["count"].to_list())
    plots.bars(right, list(peaks), list(peaks.values()))
    caption = "From the merged spectrum to masses, and from the peaks at those masses to features."
    if source.settings.method != "published":
        caption += " A weak ion's partner is often too faint to see, so unpaired masses are kept."
    return Chart("credential_funnel", "The credentialing funnel", caption, figure)


def _examples(
    source: Source, calibration: Calibration, channels: pl.DataFrame, key: dict[str, str]
) -> Iterator[Chart]:
    """Of the strong, common features: the cleanest for mass, and the most shifted for time."""
    share = pl.col("detected_share").fill_null(0)
    common = source.features.filter("good").filter(share >= COMMON * share.max())
    strong = common.sort("height", descending=True, nulls_last=True)
    if strong.is_empty():
        return
    strong = strong.filter(polarity=strong["polarity"][0]).head(CANDIDATES)
    polarity = 1 if strong["polarity"][0] == "+" else -1
    channels = channels.filter(polarity=polarity)
    channels = channels.filter((pl.col("type") != "blank") | (pl.col("type") == "blank").all())
    if channels.is_empty():
        return
    channels = channels[spread_over(len(channels), EXAMPLE_RUNS)]
    warps = [np.interp(strong["rt"], *warp) for warp in channels.select("knots", "shifts").rows()]
    clean = strong.row(int(np.argmax(strong["quality"].to_numpy())), named=True)
    shifted = strong.row(int(np.argmax(np.std(warps, axis=0) / strong["width"])), named=True)
    window = WINDOW_SDS * calibration.instruments[polarity].precision_ppm
    margin = 2 * (shifted["rt_end"] - shifted["rt_start"]) + np.abs(warps).max()
    ions, peaks = [], []
    for run in channels["run"]:
        loaded = list(calibration.load(run, polarity))
        ions.append(
            _ion(_holder(loaded, clean), clean["mz"], clean["rt_start"], clean["rt_end"], window)
        )
        span = shifted["rt"] - margin, shifted["rt"] + margin
        peaks.append(_ion(_holder(loaded, shifted), shifted["mz"], *span, window))
    tints = channels["colour"].to_list()
    yield _mass_example(clean, ions, tints, key)
    yield _time_example(shifted, peaks, tints, key)


def _holder(channels: list[AlignedChannel], feature: dict[str, Any]) -> AlignedChannel:
    """The channel that recorded a feature. If none did, any shows that nothing is there."""
    mz, rt = np.array([feature["mz"]]), np.array([feature["rt"]])
    return max(channels, key=lambda channel: bool(channel.holds(mz, rt)[0]))


def _ion(
    channel: AlignedChannel, mz: float, start: float, end: float, ppm: float
) -> dict[str, Floats]:
    """The tallest point near `mz` in each scan, on the run's scales and on the study's."""
    scans, centre = channel.scans, channel.observed(np.array([mz]))[0]
    wanted = np.arange(*np.searchsorted(channel.aligned_rt, [start, end]))
    found, height = np.full(len(wanted), np.nan), np.zeros(len(wanted))
    for k, scan in enumerate(wanted):
        points = slice(scans.offsets[scan], scans.offsets[scan + 1])
        near = scans.intensity[points] * (np.abs(scans.mz[points] / centre - 1) < ppm * PPM)
        if near.any():
            found[k], height[k] = scans.mz[points][near.argmax()], near.max()
    return {
        "rt": scans.rt[wanted],
        "aligned_rt": channel.aligned_rt[wanted],
        "ppm": (found / mz - 1) / PPM,
        "corrected_ppm": (channel.corrected(found) / mz - 1) / PPM,
        "height": height,
    }


def _mass_example(
    feature: dict[str, Any], ions: list[dict[str, Floats]], tints: list[str], key: dict[str, str]
) -> Chart:
    figure, all_axes = plots.canvas(2, sharex=True, sharey=True)
    tall = [ion["height"] > APEX_SHARE * ion["height"].max(initial=0) for ion in ions]
    colour = np.repeat(tints, [kept.sum() for kept in tall]).tolist()

    def gathered(name: str) -> Floats:
        return np.concatenate([ion[name][kept] for ion, kept in zip(ions, tall, strict=True)])

    for axes, name, title in zip(
        all_axes, ("ppm", "corrected_ppm"), ("Before", "After"), strict=True
    ):
        plots.dots(axes, gathered("aligned_rt"), gathered(name), colour or GOOD, alpha=0.8)
        axes.set(xlabel="Retention time (s)", title=title)
        axes.locator_params(nbins=4)
    all_axes[0].set_ylabel(f"ppm from m/z {feature['mz']:.4f}")
    plots.legend(all_axes[1], key)
    shown = counted(len(ions), "injection")
    caption = f"The raw points of {feature['feature_id']}, a strong ion, in {shown}."
    return Chart("isolock_example", "A mass before and after isoLock", caption, figure)


def _time_example(
    feature: dict[str, Any], peaks: list[dict[str, Floats]], tints: list[str], key: dict[str, str]
) -> Chart:
    figure, all_axes = plots.canvas(2, sharex=True, sharey=True)
    shapes = [peak["height"] / (peak["height"].max(initial=0) or 1) for peak in peaks]
    for axes, name, title in zip(all_axes, ("rt", "aligned_rt"), ("Before", "After"), strict=True):
        plots.lines(axes, zip([peak[name] for peak in peaks], shapes, strict=True), tints)
        axes.set(xlabel="Retention time (s)", title=title)
        axes.locator_params(nbins=4)
    all_axes[0].set_ylabel("Share of each trace's height")
    plots.legend(all_axes[1], key)
    shown = counted(len(peaks), "injection")
    caption = (
        f"{feature['feature_id']} (m/z {feature['mz']:.4f}) in {shown}. Of the strongest "
        "features, it is the one that the warps moved most."
    )
    return Chart("alignment_example", "A feature before and after alignment", caption, figure)
