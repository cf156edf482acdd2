"""The opponent colour space in which colour patches are learned and denoised."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Float = TypeVar("Float", np.float32, np.float64)

# Rows: luminance, red against blue, green against magenta. They are orthonormal, so white
# noise in RGB stays white and keeps its level.
OPPONENT = (np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])).astype("f4")


def to_opponent(pixels: NDArray[Float]) -> NDArray[Float]:
    """Turn RGB on the last axis into luminance and chroma. Grey passes through."""
    return pixels @ OPPONENT.T if pixels.shape[-1] == 3 else pixels


def from_opponent(pixels: NDArray[Float]) -> NDArray[Float]:
    """Undo `to_opponent`."""
    return pixels @ OPPONENT if pixels.shape[-1] == 3 else pixels
