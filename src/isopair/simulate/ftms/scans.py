"""One scan as an FT instrument records it."""

import numpy as np
from numpy.random import Generator

from isopair.arrays import Floats
from isopair.signal.centroid import centroid_scans
from isopair.simulate.ftms.design import POINTS_PER_WIDTH, Design

# The floor, in SDs of the noise and in charges. Guesses.
FLOOR_SDS = 5.0
FLOOR_CHARGES = 15.0
# Firmware keeps a peak down to this share of the floor, and pads it with so many zeros. Guesses.
FOOT = 0.25
PADDING = 2
# An artefact region's width in profile points, and its false peaks in each scan. Guesses.
ARTEFACT_POINTS = 400
ARTEFACT_PEAKS = 25
# For speed, the line is tabulated at so many offsets between two profile points.
SHAPE_STEPS = 64


class Recorder:
    def __init__(self, design: Design, rng: Generator) -> None:
        self.design, self.rng = design, rng
        self.offsets = np.arange(-design.line_points, design.line_points + 1)
        self.shapes = design.line(self.offsets - np.linspace(-0.5, 0.5, SHAPE_STEPS + 1)[:, None])
        # Noise passes through the same apodisation as the ions.
        blur = design.line(np.arange(-4, 5) * np.sqrt(2))
        self.blur = blur / np.sqrt(blur @ blur) * design.floor / FLOOR_SDS

    def record(
        self, mz: Floats, height: Floats, window: tuple[float, float], sites: Floats
    ) -> tuple[Floats, Floats]:
        """The m/z and intensity of a scan of these ions, with artefacts at the m/z of `sites`."""
        design, rng = self.design, self.rng
        top, bottom = design.point_of(np.array(window))
        quantum = design.floor / FLOOR_CHARGES
        false_points, false_heights = self._false_peaks(bottom, top, sites)
        point = np.concatenate([design.point_of(mz), false_points])
        height = np.concatenate([quantum * rng.poisson(height / quantum), false_heights])
        keep = (point > bottom) & (point < top) & (height > FOOT * design.floor)
        # Each scan is calibrated anew, so its grid lies elsewhere.
        phase = rng.random()
        grid, signal = self._draw(point[keep] - phase, height[keep])
        if design.form == "unthresholded":
            grid, signal = self._with_all_noise(grid, signal, bottom, top)
        else:
            grid, signal = self._thresholded(grid, signal + self._noise(len(grid)))
        mz, intensity = design.mz_of(grid[::-1] + phase), signal[::-1].astype(np.float32)
        if design.form == "centroid":
            _, mz, intensity = centroid_scans(
                np.array([0, len(mz)]), mz, intensity, np.ones(1, bool)
            )
            return mz[intensity >= design.floor], intensity[intensity >= design.floor]
        return mz, intensity

    def _false_peaks(self, bottom: float, top: float, sites: Floats) -> tuple[Floats, Floats]:
        design, rng = self.design, self.rng
        noise = rng.uniform(bottom, top, rng.poisson(design.noise_peaks))
        crowd = np.repeat(design.point_of(sites), ARTEFACT_PEAKS)
        crowd += rng.uniform(-0.5, 0.5, len(crowd)) * ARTEFACT_POINTS
        heights = 1 + rng.exponential(0.15, len(noise)), 1 + rng.lognormal(0.5, 0.7, len(crowd))
        return np.concatenate([noise, crowd]), design.floor * np.concatenate(heights)

    def _draw(self, point: Floats, height: Floats) -> tuple[Floats, Floats]:
        centre = point.round()
        shapes = self.shapes[((point - centre + 0.5) * SHAPE_STEPS).round().astype(int)]
        grid, cell = np.unique(centre[:, None] + self.offsets, return_inverse=True)
        return grid, np.bincount(
            cell.ravel(), (height[:, None] * shapes).ravel(), len(grid)
        ).astype(float)

    def _noise(self, count: int) -> Floats:
        white = self.rng.standard_normal(count + len(self.blur))
        return np.convolve(white, self.blur, "valid")[:count]

    def _thresholded(self, grid: Floats, signal: Floats) -> tuple[Floats, Floats]:
        above = signal > FOOT * self.design.floor
        stretch = np.cumsum(~above | (np.diff(grid, prepend=0) > 1))
        kept = above & np.isin(stretch, stretch[signal >= self.design.floor])
        padded = np.unique(grid[kept, None] + np.arange(-PADDING, PADDING + 1))
        intensity = np.zeros(len(padded))
        intensity[np.searchsorted(padded, grid[kept])] = signal[kept]
        return padded, intensity

    def _with_all_noise(
        self, grid: Floats, signal: Floats, bottom: float, top: float
    ) -> tuple[Floats, Floats]:
        margin = self.design.line_points + POINTS_PER_WIDTH
        whole = np.arange(np.floor(bottom - margin), top + margin)
        real = self._noise(len(whole))
        real[(grid - whole[0]).astype(int)] += signal
        return whole, np.hypot(real, self._noise(len(whole)))
