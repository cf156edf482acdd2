"""Keep a slow peer's results on disk."""

import hashlib
from collections.abc import Callable

import numpy as np

from benchmarks.common import BUILD


def remembered(
    peer: Callable[[np.ndarray, float], np.ndarray], noisy: np.ndarray, sigma: float
) -> np.ndarray:
    """Return `peer(noisy, sigma)`. Delete the build folder after upgrading a peer."""
    key = hashlib.sha256(noisy.tobytes() + str(sigma).encode()).hexdigest()
    path = BUILD / peer.__name__ / f"{key}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, peer(noisy, sigma))
    return np.load(path)
