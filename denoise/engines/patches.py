"""Patches drawn from images, and atoms as an image needs them."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError


def sample_patches(
    planes: Sequence[NDArray[np.float32]], size: int, count: int, rng: np.random.Generator
) -> NDArray[np.float32]:
    """Draw patches from (H, W, C) planes, every position being equally likely.

    Returns (count, size, size, C) in random order, with each channel's mean removed. No position
    is drawn twice, so there are fewer than `count` if the planes hold fewer.
    """
    views = [
        sliding_window_view(plane, (size, size, plane.shape[2]))[:, :, 0]
        for plane in planes
        if min(plane.shape[:2]) >= size
    ]
    if not views:
        raise DenoiseError(f"No image is as large as one {size}×{size} patch.")
    starts = np.cumsum([0] + [view.shape[0] * view.shape[1] for view in views])
    positions = rng.choice(starts[-1], min(count, starts[-1]), replace=False)
    owners = np.searchsorted(starts, positions, side="right") - 1

    patches = np.empty((len(positions), *views[0].shape[2:]), np.float32)
    for owner in np.unique(owners):
        view, drawn = views[owner], owners == owner
        rows, columns = np.divmod(positions[drawn] - starts[owner], view.shape[1])
        patches[drawn] = view[rows, columns]
    return without_means(patches)


def without_means(patches: NDArray[np.floating]) -> NDArray[np.float32]:
    """Remove each channel's mean from (n, size, size, C) patches; flat ones become exactly 0."""
    return (patches - patches.mean(axis=(1, 2), keepdims=True, dtype=np.float64)).astype("f4")


def as_atoms(patches: NDArray[np.floating]) -> NDArray[np.float32]:
    """Make (n, size, size, C) patches mean-free and of unit norm, as a Dictionary holds them."""
    atoms = without_means(patches)
    return atoms / np.sqrt(np.square(atoms).sum(axis=(1, 2, 3), keepdims=True))


def atoms_for(dictionary: Dictionary, channels: int) -> NDArray[np.float32]:
    """Return the plain atoms; for a grey image, the luminance of the colour ones."""
    if channels >= dictionary.channels:
        return dictionary.atoms
    luminance = dictionary.atoms[..., :1]
    norms = np.sqrt(np.square(luminance).sum(axis=(1, 2, 3), keepdims=True))
    kept = norms.ravel() >= 0.5 * norms.max()
    return luminance[kept] / np.maximum(norms[kept], np.float32(1e-6))
