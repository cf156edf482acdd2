"""The shift in brightness that pairs have shown between a camera's noisy shots and their scenes.

A tone curve and clipping move the mean by a number of σ that depends on how large the
noise is beside the brightness. A dictionary keeps it for each channel, at a few such sizes.
"""

import numpy as np
from numpy.typing import NDArray

from denoise.noise.model import NoiseModel

Array = NDArray[np.floating]

# Of σ / (σ + brightness). There is no shift at 0, where there is no noise.
SIZES = np.array([0, 0.1, 0.2, 0.3, 0.45, 0.6, 1])
THINNING = 7  # One pixel in so many is enough to fit so few numbers.
DAMPING = 1e-3  # Holds the shift near 0 at sizes that the pairs do not show.


def shift_of(denoised: Array, noise: NoiseModel, table: Array) -> Array:
    """Return what to add to (..., C) denoised values, by a (C, sizes) table in units of σ."""
    deviation = np.interp(denoised, noise.brightness, noise.deviation)
    sizes = deviation / (deviation + np.maximum(denoised, 0) + 1e-30)
    by_channel = [np.interp(sizes[..., c], SIZES, [0, *row]) for c, row in enumerate(table)]
    return deviation * np.stack(by_channel, axis=-1)


def fit_shift(cases: list[tuple[NoiseModel, Array, Array]]) -> NDArray[np.float32]:
    """Fit a table to (noise, denoised, clean) pictures, so that a decibel counts alike in each."""
    channels, units = cases[0][1].shape[-1], np.eye(len(SIZES) - 1)
    moments, pulls = np.zeros((channels, *units.shape)), np.zeros((channels, len(units)))
    for noise, denoised, clean in cases:
        values, errors = (x.reshape(-1, channels)[::THINNING] for x in (denoised, clean - denoised))
        terms = np.array([shift_of(values, noise, np.tile(unit, (channels, 1))) for unit in units])
        weight = 1 / (np.sum(errors**2) + 1e-12)
        moments += weight * np.einsum("inc,jnc->cij", terms, terms)
        pulls += weight * np.einsum("inc,nc->ci", terms, errors)
    damping = (DAMPING * np.trace(moments[0]) + 1e-12) * units
    return np.linalg.solve(moments + damping, pulls[..., None])[..., 0].astype(np.float32)
