"""Give the engine a stand-in for each missing pixel."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from denoise.pipeline.stages.stage import Array, Noisy, Stage

BLUR = 0.9  # Pixels. A single neighbour's noise, repeated, would pass for picture.
LEAST_WEIGHT = 0.1


class FillGaps(Stage):
    def forward(self) -> Iterator[Noisy]:
        values = self.noisy.values
        valid = np.isfinite(values)
        if not valid.all():
            values = np.where(valid, values, filled(_local_means(values, valid)))
        yield self.noisy.holding(values)


def _local_means(values: Array, valid: Array) -> Array:
    """Average the valid pixels around each; NaN where there are too few."""
    from scipy.ndimage import gaussian_filter

    sums, weights = (
        gaussian_filter(each, (0, BLUR, BLUR, 0), truncate=2.5)
        for each in (np.where(valid, values, 0), valid.astype(np.float32))
    )
    return sums / np.where(weights > LEAST_WEIGHT, weights, np.nan)


def filled(planes: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give each value that is not finite its nearest neighbour's, which adds no edge.

    In (..., H, W, C) planes the neighbour is of the same channel, and if possible the same plane.
    """
    missing = ~np.isfinite(planes)
    if not missing.any():
        return planes
    if missing.reshape(-1, planes.shape[-1]).all(axis=0).any():
        return np.where(missing, 0.0, planes)
    from scipy.ndimage import distance_transform_edt

    far = sum(planes.shape)
    sampling = [far] * (planes.ndim - 3) + [1, 1, far**2]
    nearest = distance_transform_edt(missing, sampling, return_distances=False, return_indices=True)
    return planes[tuple(nearest)]
