"""As much of a plane as a report shows: small enough to queue, or to send from a worker."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_SIDE = 1024


def middle(plane: Any, side: int) -> NDArray:
    """Crop around the centre, so that cropping in steps gives the pixels of cropping at once."""
    top, left = (max(0, length // 2 - side // 2) for length in plane.shape[:2])
    return np.array(plane[top : top + side, left : left + side])
