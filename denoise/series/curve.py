"""How the noise along the axis grows with brightness, and the transform that evens it out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blotless.compiling import kernel
from denoise.series.haar import binned

Array = NDArray[Any]  # Of float32.

# The edges of bins of brightness. The brightest values are few, but they are the events.
QUANTILES = (0, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99, 0.998, 1)
SAMPLE = 100_000  # Cells of 4 × 4 pixels.
FEWEST = 25  # In a bin.
FEWEST_PHOTONS = 0.7
KNOTS, BEYOND = 24, 1.5
MISFIT = 0.12  # Of the variance. Where the curve fits worse, the map is left to describe the noise.
EVEN = 1.25  # σ that varies by less is left to the map. A curve raises the picture's rank.


@dataclass(frozen=True)
class Curve:
    """A rising, piecewise linear transform whose slope is one over the noise's relative σ."""

    brightness: Array
    deviations: Array

    @property
    def _stabilised(self) -> Array:
        steps = 2 * np.diff(self.brightness) / (self.deviations[1:] + self.deviations[:-1])
        return np.cumsum([self.brightness[0], *steps], dtype=np.float32)

    def forward(self, values: Array) -> Array:
        return piecewise_linear(values, self.brightness, self._stabilised)

    def inverse(self, values: Array) -> Array:
        return piecewise_linear(values, self._stabilised, self.brightness)

    def deviation(self, values: Array) -> Array:
        inside = np.clip(values, self.brightness[0], self.brightness[-1])
        return piecewise_linear(inside, self.brightness, self.deviations)


def fit_curve(brightness: Array, energy: Array, known: NDArray[np.bool_] | None) -> Curve | None:
    """Fit the variance as a quadratic in brightness, times a factor for each plane.

    Both arrays have one value for each 2 × 2 pixels. Return None if the noise is even.
    """
    step = max(energy.size // (4 * SAMPLE), 1)
    brightness, energy = (binned(each[::step]) / 2 for each in (brightness, energy))
    usable = energy > 0
    if known is not None:
        usable &= binned(~known[::step]) == 0
    planes, brightness, energy = np.nonzero(usable)[0], brightness[usable], energy[usable]
    if len(energy) < FEWEST * len(QUANTILES):
        return None
    bins = np.searchsorted(np.quantile(brightness, QUANTILES[1:-1]), brightness)
    counts = np.bincount(bins)
    full = counts >= FEWEST
    if full.sum() < 4:
        return None
    centres = np.bincount(bins, brightness)[full] / counts[full]
    # Single pixels get brighter than any bin of cells, so the curve goes on beyond the last.
    knots = centres[0] + BEYOND * np.ptp(centres) * np.linspace(0, 1, KNOTS) ** 2

    variances = np.ones(KNOTS)
    for _ in range(4):
        expected = np.interp(brightness, knots, variances)
        factors = np.bincount(planes, energy / expected) / np.maximum(np.bincount(planes), 1)
        seen = np.bincount(bins, energy / factors[planes])[full] / counts[full]
        weights = np.minimum(counts[full], 1000) ** 0.5 / seen
        fit = np.polynomial.Polynomial.fit(centres, seen, 2, w=weights)
        if fit.coef[2] < 0:  # No noise that is worth a curve grows more slowly than photons' does.
            fit = np.polynomial.Polynomial.fit(centres, seen, 1, w=weights)
        variances = np.maximum(fit(knots), seen.min())
    misfits = np.log(seen / np.interp(centres, knots, variances))
    if np.average(misfits**2, weights=np.minimum(counts[full], 1000)) > MISFIT**2:
        return None
    # No transform evens out the noise of under a photon a pixel, so the curve is level there.
    photon = factors.mean() * np.median(fit.deriv()(centres)) ** 2
    variances = np.maximum(variances, FEWEST_PHOTONS * photon)
    is_even = np.ptp(np.log(np.interp(centres, knots, variances))) < 2 * np.log(EVEN)
    if is_even or not np.diff(knots.astype(np.float32)).all():
        return None
    return Curve(knots.astype(np.float32), np.sqrt(variances).astype(np.float32))


def piecewise_linear(values: Array, xs: Array, ys: Array) -> Array:
    """Like `np.interp`, but ten times as fast, and the first and last pieces go on for ever."""
    slopes = np.diff(ys) / np.diff(xs)
    result = np.empty(values.shape, np.float32)
    _add_ramps(values.ravel(), xs, ys[0], np.diff(slopes, prepend=np.float32(0)), result.ravel())
    return result


@kernel
def _add_ramps(values: Array, xs: Array, first: float, bends: Array, result: Array) -> None:
    for start in range(0, len(values), 1024):
        given, total = values[start : start + 1024], result[start : start + 1024]
        for i in range(len(given)):
            total[i] = first + bends[0] * (given[i] - xs[0])
        for k in range(1, len(bends)):
            knot, bend = xs[k], bends[k]
            for i in range(len(given)):
                total[i] += bend * max(given[i] - knot, np.float32(0))
