"""Figure 5 of the paper: how wide a mass range the points of a good peak need, in Da and ppm."""

import numpy as np
import polars as pl

from isopair.charts import plots
from isopair.charts.colours import GOOD, MUTED
from isopair.chem.masses import PPM
from isopair.readers.run import Scans
from isopair.signal.chromatograms import build_chromatograms, mass_ranges
from isopair.signal.noise import measure_noise
from isopair.signal.wavelet import wavelet_peaks
from reanalyses.common import Page

# The paper's count of peaks, and the ranges that it found to serve most of them.
PEAKS, REPORTED = 441, {"Da": 0.02, "ppm": 100.0}
# Generous, so that the builder does not itself decide the answer.
TOLERANCE_DA = 0.015
MIN_SNR, MIN_POINTS, HELD, SERVED = 10.0, 5, 0.9, 0.95


def mass_spans(scans: Scans) -> pl.DataFrame:
    """For clear peaks across the mass range: the span that holds nine tenths of their points."""
    scan = np.repeat(np.arange(len(scans)), scans.sizes)
    low, high = mass_ranges(scans.mz, scans.intensity, TOLERANCE_DA, np.median(scans.intensity))
    traces = build_chromatograms(scan, scans.mz, scans.intensity, len(scans), low, high)
    peaks = wavelet_peaks(traces, np.arange(1.0, 11), measure_noise(traces), MIN_SNR)
    rows = []
    for k in np.argsort(-peaks.snr)[:PEAKS]:
        mz = scans.mz[scans.offsets[peaks.first[k]] : scans.offsets[peaks.last[k] + 1]]
        mz = mz[(mz >= low[peaks.row[k]]) & (mz <= high[peaks.row[k]])]
        if len(mz) >= MIN_POINTS:
            span = np.ptp(np.quantile(mz, [(1 - HELD) / 2, (1 + HELD) / 2]))
            rows.append((np.median(mz), span, span / np.median(mz) / PPM))
    return pl.DataFrame(rows, dict.fromkeys(["mz", "Da", "ppm"], pl.Float64), orient="row")


def show_tolerance(page: Page, scans: Scans, source: str) -> None:
    spans = mass_spans(scans)
    if spans.is_empty():
        page.text(f"{source} has no clear peaks, so the mass tolerance was not studied.")
        return
    figure, panels = plots.canvas(2, wide=True)
    rows, heaviest = [], spans["mz"].max()
    for axes, unit in zip(panels, REPORTED, strict=True):
        needed = float(np.quantile(spans[unit].to_numpy(), SERVED))
        plots.dots(axes, spans["mz"], spans[unit], GOOD)
        axes.axhline(needed, color=MUTED, linewidth=0.8)
        axes.set(xlabel="m/z", ylabel=f"Range of a peak's points ({unit})", ylim=(0, None))
        at_top = needed if unit == "Da" else needed * PPM * heaviest
        rows.append((unit, needed, REPORTED[unit], 1000 * at_top))
    names = ["unit", "range needed", "reported", "its width at the heaviest peak (mDa)"]
    caption = (
        f"The range that holds {HELD:.0%} of the points of {SERVED:.0%} of the {len(spans)} "
        f"clearest peaks of {source}. The unit that is narrower at the heaviest peak merges fewer "
        "chromatograms; which that is depends on the instrument."
    )
    table = pl.DataFrame(rows, names, orient="row")
    page.table("tolerance", "Mass tolerance in Da and in ppm (Figure 5)", table, caption)
    page.figure("tolerance", "The mass range of each peak, in Da and in ppm", figure)
