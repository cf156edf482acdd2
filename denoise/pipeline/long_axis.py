"""Lay a tile's values out for `denoise.series`, and its change back as they were."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.colour import from_opponent, to_opponent
from denoise.noise.samples import is_grey
from denoise.pipeline.plan import Plan
from denoise.pipeline.stages import AttachSigma, RemoveFloor, SubtractStripes
from denoise.pipeline.stages.stage import Noisy
from denoise.series import method
from denoise.series.preparation import Sigma

Array = NDArray[Any]

# Pixels around a tile. With them each of its own lies in as many patches as it should, and even
# the thinnest tile fills a patch.
MARGIN = 16
# `denoise.series` evens the noise out by itself, so only these stages come before it.
STAGES = (SubtractStripes, AttachSigma, RemoveFloor)


def find_change(plan: Plan, noisy: Noisy) -> Array:
    """Return what to add to a tile's values, its margin included."""
    assert plan.long_axis and noisy.source
    if not plan.amounts.any():
        return np.zeros(noisy.values.shape, np.float32)
    values, period = noisy.values, noisy.source.group.period
    sigma = given_sigma(plan.long_axis, noisy.sigma, period)
    changes = [
        amount * method.find_change(planes, plan.long_axis, sigma, strength)
        for planes, amount, strength in zip(
            to_series(values, period), plan.amounts, plan.long_axis.strengths, strict=False
        )
    ]
    change = (
        from_opponent(np.stack(changes, axis=-1)) if len(changes) > 1 else changes[0][..., None]
    )
    if len(values) == 1:
        return change[:, 0].swapaxes(0, -1)
    return change.swapaxes(0, 1).reshape(*values.shape[:3], -1)


def given_sigma(way: method.Method, relative: Array | None, period: int) -> Sigma:
    """Return the user's σ for the planes of `to_series`, or None if it is to be measured."""
    if way.sigma is None or relative is None:
        return way.sigma
    return way.sigma * to_series(relative.mean(axis=-1, keepdims=True), period)[0]


def to_series(values: Array, period: int) -> list[Array]:
    """Return (N, Z, H, W) planes for each channel: grey, or luminance and the two of chroma."""
    if len(values) == 1:  # The long axis is the samples.
        return [np.moveaxis(values, -1, 0)]
    if values.shape[-1] > 1:
        values = values[..., :1] if is_grey(np.concatenate(values)) else to_opponent(values)
    slices = values.reshape(-1, min(period, len(values)), *values.shape[1:])
    return list(np.moveaxis(slices.swapaxes(0, 1), -1, 0))
