"""Scan-to-scan normalisation, in two passes (section 4.8).

Matrices hold log heights: a row a peak, a column a scan, NaN where the scan lacks the peak.
"""

from dataclasses import dataclass

import numpy as np

from isopair.arrays import Flags, Floats
from isopair.signal.robust import row_correlation, row_mean, row_median

# From the paper: common peaks are in as many scans as this quantile of all peaks; intense ones have
# this share of their scan's highest log height; a peak with this correlation follows scan order;
# and a scan needs so many peaks.
COMMON_QUANTILE = 0.95
INTENSE_SHARE = 0.7
ORDER_CORRELATION = 0.5
PUBLISHED_PEAKS = 25
# The default uses between so many of the tallest peaks, each in this share of the scans that a
# common peak is in. Guesses.
MIN_PEAKS = 5
MAX_PEAKS = 200
MIN_PRESENCE = 0.9
# Over few scans half of all peaks pass a correlation of 0.5 by chance, so the default also asks
# that it be significant. This is the normal quantile for a two-sided p of 0.01.
ORDER_Z = 2.58


@dataclass(frozen=True)
class Factors:
    logs: Floats
    """For each scan. NaN where the published method has too few peaks for it."""
    peaks: int
    misfit: Floats
    """How far each scan's normalised peaks lie from their means, as a median of logs."""


def scan_factors(logs: Floats, kind: str, *, published: bool) -> Factors:
    """The log factor to divide each scan by. `kind` is a value of `infusion.normalisation`."""
    scans = logs.shape[1]
    nothing = Factors(np.zeros(scans), 0, np.zeros(scans))
    if kind == "none" or scans < 2 or not len(logs):
        return nothing
    fit = _against_reference if published else _against_means
    logs = logs[_common(logs, published)]
    first = fit(logs, intense=kind != "all")
    if kind != "two_pass" or first is None:
        return first or nothing
    steady = ~follows_order(logs - first.logs, published=published)
    return fit(logs[steady], intense=True) or first


def follows_order(logs: Floats, *, published: bool) -> Flags:
    """Peaks that rise or fall through the injection."""
    r = abs(row_correlation(logs, np.broadcast_to(np.arange(logs.shape[1]), logs.shape)))
    if published:
        return r > ORDER_CORRELATION
    free = np.maximum(np.count_nonzero(~np.isnan(logs), axis=1) - 3, 1e-9)
    return r > np.maximum(np.tanh(ORDER_Z / np.sqrt(free)), ORDER_CORRELATION)


def _common(logs: Floats, published: bool) -> Flags:
    count = np.count_nonzero(~np.isnan(logs), axis=1)
    usual = np.quantile(count, COMMON_QUANTILE, method="lower")
    return count >= (usual if published else MIN_PRESENCE * usual)


def _against_reference(logs: Floats, *, intense: bool) -> Factors | None:
    """As published: the median difference from the scan that is nearest to all others."""
    if len(logs) < PUBLISHED_PEAKS:
        return None
    if intense:
        logs = np.where(logs >= INTENSE_SHARE * np.fmax.reduce(logs, axis=0), logs, np.nan)
    seen, filled = (~np.isnan(logs)).astype(float), np.nan_to_num(logs)
    rich = seen.sum(axis=0) >= PUBLISHED_PEAKS
    if not rich.any():
        return None
    squares = (filled**2).T @ seen
    distance = np.sqrt(np.maximum(squares + squares.T - 2 * filled.T @ filled, 0))
    reference = np.where(rich, distance[:, rich].sum(axis=1), np.inf).argmin()
    factors = np.where(rich, row_median((logs - logs[:, [reference]]).T), np.nan)
    return Factors(factors, int(seen[:, reference].sum()), np.zeros(len(factors)))


def _against_means(logs: Floats, *, intense: bool) -> Factors | None:
    """The median difference from each peak's mean, so that no one scan's noise enters them all."""
    if len(logs) < MIN_PEAKS:
        return None
    if intense:
        taller_half = np.clip(len(logs) // 2, PUBLISHED_PEAKS, MAX_PEAKS)
        logs = logs[np.argsort(-row_mean(logs), kind="stable")[:taller_half]]
    factors = np.zeros(logs.shape[1])
    for _ in range(2):
        residuals = logs - row_mean(logs - factors)[:, None]
        factors = np.nan_to_num(row_median(residuals.T))
    misfit = np.nan_to_num(row_median(abs(residuals - factors).T), nan=np.inf)
    # Heights then stay on the scale of the mean scan.
    return Factors(factors - np.log(np.exp(factors).mean()), len(logs), misfit)
