"""Estimate the shot and read noise of a mosaic, whose variance is a straight line in brightness.

One colour of a mosaic alone is aliased, and its texture passes for noise. Patches of the whole
mosaic are not, and have directions with little texture: their weakest principal
components (Pyatykh, Hesser and Zheng, 2013). Texture can only add to the energy in those,
so the line is fitted to the lower edge of what is measured.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from blotless.blas import single_threaded_blas
from denoise.noise.bias import inverse_bias
from denoise.noise.model import NoiseModel
from denoise.noise.samples import Window, finite_values
from denoise.noise.stabilise import Stabiliser

Array = NDArray[np.float64]

SIDE = 6  # of a patch
N_WEAK, N_SHADING = 8, 4  # The components that measure the noise, and those that follow colour.
MOST_PATCHES, BIN = 12_000, 1000  # of a window, and of one brightness
FLAT = 0.15  # The share of a bin's patches that count.
EDGE = 0.15  # The share of the measurements that lie under the line.
CLIPPED = 0.03  # Of a bin's pixels. So few lower its variance by 5%.
LEAST_BINS, N_KNOTS = 3, 32
EVEN = 1.1  # Noise whose σ changes by less is taken to be constant.
WILD = 4  # Times the median energy. Noise does not get there, but a hot pixel does.


@single_threaded_blas()
def sensor_model(windows: list[Window], lattices: list[Window], period: int) -> NoiseModel | None:
    """Return the model for windows of a mosaic; None if they are too small, or mostly clipped.

    `lattices` are the pictures of one colour each that the windows hold.
    """
    points = [point for window in windows for point in _measurements(_patches(window, period))]
    if len(points) < LEAST_BINS:
        return None
    brightness, variance = np.transpose(points)
    slope, zero = _lower_edge(brightness, variance)

    # Under the darkest bin the line is a guess, which must not reach 0.
    values, floor = finite_values(windows), (brightness.min() - zero) / 4
    low, high = max(values.min() - zero, floor), max(values.max(), brightness.max()) - zero
    knots = np.geomspace(low, high, N_KNOTS if high > EVEN**2 * low else 1)
    deviation = np.sqrt(
        slope * (knots if len(knots) > 1 else np.median(values, keepdims=True) - zero)
    )
    sigma = float(np.interp(values, zero + knots, deviation).mean())
    model = NoiseModel(sigma, zero + knots, deviation, 0 * knots, np.ones((1, 1)))
    if len(knots) == 1:
        return model
    return replace(model, bias=inverse_bias([*map(Stabiliser(model).forward, lattices)], model))


def _patches(window: Window, period: int) -> Array:
    """Whole patches that start at the same place in the pattern, as rows, from dark to bright."""
    plane = window[..., 0]
    if min(plane.shape) < SIDE:
        return np.empty((0, SIDE**2))
    step = period * math.ceil(math.sqrt(plane.size / MOST_PATCHES) / period)
    patches = sliding_window_view(plane, (SIDE, SIDE))[::step, ::step].reshape(-1, SIDE**2)
    patches = patches[np.isfinite(patches).all(axis=1)]
    return patches[np.argsort(patches.sum(axis=1))]


def _measurements(patches: Array) -> Iterator[tuple[float, float]]:
    """Yield a brightness and its variance for each bin."""
    if len(patches) < BIN:
        return
    limits = patches.min(), patches.max()
    for alike in np.array_split(patches, len(patches) // BIN):
        # Components that were weakest by chance would measure too little on the same patches.
        learned, measured = alike[::2], alike[1::2]
        _, components = np.linalg.eigh(np.cov(learned.T))
        energies = ((measured - learned.mean(axis=0)) @ components) ** 2
        # Noise in one component says nothing of that in another, so this choice has no bias.
        texture = energies[:, N_WEAK:-N_SHADING].sum(axis=1)
        noise = energies[:, :N_WEAK].mean(axis=1)
        flat = texture <= np.quantile(texture, FLAT)
        flat &= noise <= WILD * np.median(noise[flat])
        weights = np.mean(components[:, :N_WEAK] ** 2, axis=1)
        if np.isin(measured[flat], limits).mean() < CLIPPED and noise[flat].any():
            yield measured[flat].mean(axis=0) @ weights, noise[flat].mean()


def _lower_edge(brightness: Array, variance: Array) -> tuple[float, float]:
    """Of the lines that have EDGE of the points under them, find that nearest to all.

    Return its slope, and the brightness at which it reaches 0.
    """
    darkest, span = brightness.min(), np.ptp(brightness) or 1
    zeros = darkest - span * np.geomspace(1e-4, 1e3, 200)
    ratios = variance / (brightness - zeros[:, None])
    slopes = np.quantile(ratios, EDGE, axis=1)
    errors = np.log(ratios / slopes[:, None])
    best = np.argmin(np.mean(np.where(errors > 0, EDGE, EDGE - 1) * errors, axis=1))
    return slopes[best], zeros[best]
