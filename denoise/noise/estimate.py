"""Estimate the noise from the image alone: first against brightness, then against scale."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blotless.blas import single_threaded_blas
from denoise.noise.bias import inverse_bias
from denoise.noise.brightness import deviation_curve
from denoise.noise.defects import median_replaced, unmistakable
from denoise.noise.model import NoiseModel
from denoise.noise.photons import photon_model
from denoise.noise.samples import Window, finite_values, sample_windows
from denoise.noise.spectrum import measure_levels
from denoise.noise.stabilise import Stabiliser
from denoise.noise.tones import tone_shift


def estimate(planes: Sequence[Any]) -> NoiseModel:
    """Return one model for a sequence of (H, W, C) planes."""
    return estimate_from(sample_windows(planes))


@single_threaded_blas()
def estimate_from(windows: list[Window]) -> NoiseModel:
    """Return the model for the result of `sample_windows`."""
    if counted := photon_model(windows):
        return counted
    shape, stabilised = stabilise(windows)
    if not shape.sigma:
        return shape
    levels, total = measure_levels(stabilised, shape.deviation.max() / shape.deviation.min())
    if total < 1e-5:
        return white(windows, 0.0)
    deviation = shape.deviation * total
    sigma = float(np.interp(finite_values(windows), shape.brightness, deviation).mean())
    model = NoiseModel(sigma, shape.brightness, deviation, shape.bias, levels / total)
    bias = model.bias
    if len(deviation) > 1:
        bias = inverse_bias([window / total for window in stabilised], model)
    if model.is_correlated and levels.shape[1] == 3:  # A colour camera's.
        bias = bias + tone_shift(windows, model)
    return replace(model, bias=bias)


def stabilise(windows: list[Window]) -> tuple[NoiseModel, list[Window]]:
    """Return a model that is right but for its level and spectrum, and the windows in its units."""
    rough = white(windows, _roughness(windows))
    if not rough.sigma:
        return rough, windows
    # Squares neither overflow nor vanish in these units, and no-data values are left out.
    units = Stabiliser(rough)
    scaled = _without_outliers([units.forward(window) for window in windows])
    curve = deviation_curve(scaled)
    if curve is None:
        return rough, scaled
    knots, deviation = curve
    stabiliser = Stabiliser(replace(rough, brightness=knots, deviation=deviation, bias=0 * knots))
    shape = replace(
        rough, brightness=units.inverse(knots), deviation=deviation * rough.sigma, bias=0 * knots
    )
    return shape, [stabiliser.forward(window) for window in scaled]


def white(windows: list[Window], sigma: float | NDArray[np.floating]) -> NoiseModel:
    """Return the model of white noise with a known σ: a number, or (planes, H, W, C) numbers."""
    middle = np.median(finite_values(windows), keepdims=True)
    if np.ndim(sigma):
        typical = float(np.max(sigma) * np.sqrt(np.mean(np.square(sigma / np.max(sigma)))))
        return replace(white(windows, typical), map=np.asarray(sigma / typical, np.float32))
    levels = np.full((1, windows[0].shape[2]), float(sigma > 0))
    return NoiseModel(float(sigma), middle, np.array([float(sigma)]), np.zeros(1), levels)


def _roughness(windows: list[Window]) -> float:
    """Return a typical step between neighbours that differ, or 0 if none do."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.concatenate([abs(np.diff(window[::3], axis=1)).ravel() for window in windows])
    steps = steps[np.isfinite(steps) & (steps > 0)]
    return float(np.median(steps)) if steps.size else 0.0


def _without_outliers(windows: list[Window]) -> list[Window]:
    """Mend stuck pixels and fireflies, in windows whose roughness is 1."""
    marks = [unmistakable(window) for window in windows]
    return [median_replaced(window, marked) for window, marked in zip(windows, marks, strict=True)]
