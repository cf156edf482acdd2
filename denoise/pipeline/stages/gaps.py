"""Give the engine a stand-in for each missing pixel."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from denoise.pipeline.stages.stage import Noisy, Stage


class FillGaps(Stage):
    def forward(self) -> Iterator[Noisy]:
        yield self.noisy.holding(filled(self.noisy.values))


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
