"""Stand-ins for missing pixels."""

import numpy as np
from numpy.typing import NDArray


def filled(plane: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give each value that is not finite its nearest neighbour's, which adds no edge."""
    missing = ~np.isfinite(plane)
    if not missing.any():
        return plane
    if missing.all(axis=(0, 1)).any():
        return np.where(missing, 0.0, plane)
    from scipy.ndimage import distance_transform_edt

    # Channels are set far apart, so that the nearest value is in the same one.
    sampling = (1, 1, sum(plane.shape))
    nearest = distance_transform_edt(missing, sampling, return_distances=False, return_indices=True)
    return plane[tuple(nearest)]
