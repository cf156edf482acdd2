"""Stand-ins for missing values, from the other planes at the same pixel."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from denoise.series.regression import runs

Array = NDArray[np.float32]

ROUNDS = 12  # With a fifth of a made cube missing, more gain under 0.05 dB.


def filled(planes: Array, missing: NDArray[np.bool_]) -> Array:
    """Return the planes with each missing value predicted. No plane may be constant."""
    known, across = ~missing, {"axis": (1, 2, 3), "keepdims": True}
    means, spreads = planes.mean(where=known, **across), planes.std(where=known, **across)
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
