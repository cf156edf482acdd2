"""Missing values: constant fills, and stand-ins from the other planes at the same pixel."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from blotless.compiling import kernel
from denoise.noise.missing import fills
from denoise.series.regression import runs

Array = NDArray[np.float32]

LINE = 16  # Pixels.
ROUNDS = 12  # Of prediction. With a fifth of a made cube missing, the rest then loses 1 dB.


def constant_fills(planes: Array) -> NDArray[np.bool_] | None:
    """Mark a canvas, saturated rows and the like in (N, Z, H, W) planes; None if there are none.

    A full search takes as long as denoising, so it is made only where some line is constant.
    """
    flat = planes.reshape(-1, *planes.shape[2:])
    suspect = np.array([_has_constant_line(plane) for plane in flat])
    if not suspect.any():
        return None
    found = np.zeros(flat.shape, bool)
    found[suspect] = fills(flat[suspect, ..., None])
    return found.reshape(planes.shape) if found.any() else None


@kernel
def _has_constant_line(plane: Array) -> bool:
    height, width = plane.shape
    for y in range(height):
        for x in range(0, width - LINE + 1, LINE):
            if plane[y, x] == plane[y, x + 1] and _is_constant(plane[y, x : x + LINE]):
                return True
    for y in range(0, height - LINE + 1, LINE):
        for x in range(width):
            if plane[y, x] == plane[y + 1, x] and _is_constant(plane[y : y + LINE, x]):
                return True
    return False


@kernel
def _is_constant(line: Array) -> bool:
    return line.min() == line.max()


def filled(planes: Array, missing: NDArray[np.bool_]) -> Array:
    """Return the planes with each missing value predicted."""
    known = ~missing
    means = planes.mean(axis=(1, 2, 3), where=known, keepdims=True)
    spreads = planes.std(axis=(1, 2, 3), where=known, keepdims=True) + 1e-12
    standard = np.where(known, (planes - means) / spreads, 0)
    counts = known.sum(axis=0, dtype=np.float32)
    picture = standard.sum(axis=0) / np.maximum(counts, 1)
    nearest = distance_transform_edt(counts == 0, return_distances=False, return_indices=True)
    np.copyto(standard, picture[tuple(nearest)], where=missing)
    for run in runs(len(planes)):
        gaps = missing[run].reshape(run.stop - run.start, -1) & (counts > 0).ravel()
        _complete(standard[run].reshape(gaps.shape), gaps)
    return np.where(known, planes, standard * spreads + means)


def _complete(samples: Array, gaps: NDArray[np.bool_]) -> None:
    """Replace the gaps, again and again, by what the principal components predict there."""
    touched = gaps.any(axis=0)
    if not touched.any():
        return
    whole, partial, gaps = samples[:, ~touched], samples[:, touched], gaps[:, touched]
    fixed = whole @ whole.T
    for _ in range(ROUNDS):
        powers, vectors = np.linalg.eigh(fixed + partial @ partial.T)
        # As the stand-ins improve the median falls, and weaker components come in.
        floor = 2 * np.median(powers) + 1e-6 * powers[-1]
        gains = 1 - floor / np.maximum(powers, floor)
        np.copyto(partial, (vectors * gains) @ vectors.T @ partial, where=gaps)
    samples[:, touched] = partial
