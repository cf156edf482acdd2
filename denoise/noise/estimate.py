"""Estimate the noise from the image alone: first against brightness, then against scale."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from blotless.blas import single_threaded_blas
from denoise.noise.brightness import deviation_curve, inverse_bias
from denoise.noise.model import NoiseModel
from denoise.noise.samples import Window, finite_values, sample_windows
from denoise.noise.spectrum import measure_levels
from denoise.noise.stabilise import Stabiliser

STEEP = 3  # Photon noise varies by such a factor with brightness; texture does not mimic it.


def estimate(planes: Sequence[Any]) -> NoiseModel:
    """Return one model for a sequence of (H, W, C) planes."""
    return estimate_from(sample_windows(planes))


@single_threaded_blas()
def estimate_from(windows: list[Window]) -> NoiseModel:
    """Return the model for the result of `sample_windows`."""
    rough = white(windows, _roughness(windows))
    if not rough.sigma:
        return rough
    # Squares neither overflow nor vanish in these units, and no-data values are left out.
    scaled = [Stabiliser(rough).forward(window) for window in windows]
    shape = rough
    if curve := deviation_curve(scaled):
        brightness, deviation = Stabiliser(rough).inverse(curve[0]), curve[1] * rough.sigma
        shape = replace(rough, brightness=brightness, deviation=deviation, bias=0 * brightness)
        scaled = [Stabiliser(shape).forward(window) for window in windows]
    levels, total = measure_levels(scaled)
    if total < 1e-5:
        return white(windows, 0.0)
    # Under a steep curve the flattest blocks lie in the dark, where hardly a photon arrived. For
    # white noise the curve's own level is then the better one.
    steep = len(levels) == 1 and shape.deviation.max() > STEEP * shape.deviation.min()
    deviation = shape.deviation * (max(total, 1) if steep else total)
    sigma = float(np.interp(finite_values(windows), shape.brightness, deviation).mean())
    model = NoiseModel(sigma, shape.brightness, deviation, shape.bias, levels / total)
    return replace(model, bias=inverse_bias(windows, model)) if curve else model


def white(windows: list[Window], sigma: float) -> NoiseModel:
    """Return the model of white noise with a known deviation."""
    middle = np.median(finite_values(windows), keepdims=True)
    levels = np.full((1, windows[0].shape[2]), float(sigma > 0))
    return NoiseModel(float(sigma), middle, np.array([float(sigma)]), np.zeros(1), levels)


def _roughness(windows: list[Window]) -> float:
    """Return a typical step between neighbours that differ, or 0 if none do."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.concatenate([abs(np.diff(window[::3], axis=1)).ravel() for window in windows])
    steps = steps[np.isfinite(steps) & (steps > 0)]
    return float(np.median(steps)) if steps.size else 0.0
