"""How much darker than its scene a camera's tone curve makes a noisy shot.

A curve f moves the mean of noise with variance s² by f″s²/2, and gives it a third moment of
3f′²f″s⁴. So the shift is the third moment over six times the variance, as the picture shows them.
Photon noise is skewed the other way and hides a part of it, so this errs towards no change.
"""

import numpy as np

from denoise.noise.blocks import Array, cut_blocks
from denoise.noise.model import NoiseModel
from denoise.noise.samples import Window

SIZE = 12  # Of a block: its mean must take little of the noise with it.
CALM = 1.5  # A block with more than so many times the noise's variance holds picture.
N_BANDS, FEWEST = 6, 60  # Of brightness, and the blocks that each needs.
DOUBT = 2  # Standard errors that are taken off a third moment.
MOST = 0.011  # Of the brightness, which with the stabiliser's own bias must hold within 2%.


def tone_shift(windows: list[Window], model: NoiseModel) -> Array:
    """Return what to add at each of the model's brightnesses. It is 0 for symmetric noise."""
    blocks = cut_blocks(windows, SIZE, most=3000).reshape(-1, SIZE * SIZE).astype(np.float64)
    means = blocks.mean(axis=1)
    units = np.interp(means, model.brightness, model.deviation)
    noise = (blocks - means[:, None]) / units[:, None]
    second, third = np.mean(noise * noise, axis=1), np.mean(noise * noise * noise, axis=1)
    calm = np.flatnonzero((second > 0) & (second < CALM))  # A clipped channel has none.
    if len(calm) < FEWEST:
        return np.zeros_like(model.bias)

    bands = np.array_split(calm[means[calm].argsort()], min(N_BANDS, len(calm) // FEWEST))
    shifts = []
    for band in bands:
        sure = third[band].mean() + DOUBT * third[band].std() / np.sqrt(len(band))
        shifts.append(max(-sure, 0) / (6 * second[band].mean()) * units[band].mean())
    found = np.interp(model.brightness, [means[band].mean() for band in bands], shifts)
    return np.minimum(found, MOST * np.maximum(model.brightness, 0))
