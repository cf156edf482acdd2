"""Estimate the noise from the image alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from denoise.noise.model import NoiseModel
from denoise.noise.samples import Window, sample_windows
from denoise.noise.stabilise import Stabiliser


def estimate(planes: Sequence[Any]) -> NoiseModel:
    return estimate_from(sample_windows(planes))


def estimate_from(windows: list[Window]) -> NoiseModel:
    with np.errstate(all="ignore"):
        d = np.concatenate([np.diff(np.diff(w, axis=0), axis=1).ravel() for w in windows])
    d = d[np.isfinite(d)]
    return white(windows, float(np.median(abs(d)) / 2 / 0.6745) if d.size else 0.0)


def white(windows: list[Window], sigma: float) -> NoiseModel:
    values = np.concatenate([w[np.isfinite(w)][::7] for w in windows])
    low, middle, high = np.quantile(values, [0.001, 0.5, 0.999]) if values.size else (0, 0, 0)
    stabiliser = Stabiliser.for_noise(np.array([middle]), np.array([sigma or 1.0]))
    return NoiseModel(
        stabiliser, np.full((1, windows[0].shape[2]), float(sigma > 0)), high - low, sigma
    )
