"""The Elad–Aharon denoiser: code every patch by OMP down to the noise, and average them."""

import numpy as np
from numpy.typing import NDArray

from blotless.coding.omp import BATCH, pursue
from blotless.compiling import kernel

# How many of its own deviations above its mean the length of pure noise may lie. It gives Elad
# and Aharon's factor of 1.15 for 8×8 patches, and a smaller one for more values.
NOISE_DEVIATIONS = 0.15 * np.sqrt(2 * 64)


def tolerance(n_values: int) -> float:
    """The squared error at which coding stops, for a patch of `n_values` with unit noise."""
    return float(n_values * (1 + NOISE_DEVIATIONS / np.sqrt(2 * n_values)) ** 2)


def denoise_tile(
    tile: NDArray[np.float32], atoms: NDArray[np.float32], *, stride: int = 1, blend: float = 0.0
) -> NDArray[np.float32]:
    """Denoise an (H, W, C) tile whose noise is white, with deviation 1.

    `atoms` is (n, size, size, C), of unit length and mean-free in each channel. Patches lie
    `stride` apart and must reach the tile's edges. `blend` is the weight of the noisy pixel,
    against 1 for each patch that covers it.
    """
    n_atoms, size = atoms.shape[:2]
    planes = np.ascontiguousarray(tile.transpose(2, 0, 1), np.float64)
    rows = np.ascontiguousarray(atoms.transpose(0, 3, 1, 2), np.float32).reshape(n_atoms, -1)
    columns = np.ascontiguousarray(rows.T)
    gram = rows @ columns
    n_values = rows.shape[1]
    limit, enough = min(n_values // 2, n_atoms), tolerance(n_values)

    means = sum_patches(planes, size, stride) / size**2
    energies = (sum_patches(planes**2, size, stride) - size**2 * means**2).sum(axis=0)
    # Most patches are flat within the noise, and need no more than their mean.
    busy = np.argwhere(energies > enough)
    energies = energies[energies > enough]

    total = spread_patches(means, size, stride) + blend * planes
    # Every product has the same shape, so BLAS rounds a patch alike wherever it falls.
    patches = np.zeros((BATCH, n_values), np.float32)
    for start in range(0, len(busy), BATCH):
        places = np.ascontiguousarray(busy[start : start + BATCH])
        gather(planes, means, places, size, stride, patches)
        correlations = (patches @ columns)[: len(places)]
        codes = pursue(correlations, energies[start : start + BATCH], gram, limit, enough, 0.0)
        add_patches(total, rows, *codes, places, size, stride)
    total /= spread_patches(np.ones_like(means[:1]), size, stride) + blend
    return np.ascontiguousarray(total.transpose(1, 2, 0), np.float32)


def sum_patches(planes: NDArray, size: int, stride: int) -> NDArray:
    """Sum each patch of each (C, H, W) plane."""
    for _ in range(2):
        last = planes.shape[1] - size
        sums = planes[:, : last + 1 : stride].copy()
        for offset in range(1, size):
            sums += planes[:, offset : offset + last + 1 : stride]
        planes = np.ascontiguousarray(sums.transpose(0, 2, 1))
    return planes


def spread_patches(values: NDArray, size: int, stride: int) -> NDArray:
    """Add one value per patch to all its pixels: the adjoint of `sum_patches`."""
    for _ in range(2):
        last = (values.shape[1] - 1) * stride
        sums = np.zeros((len(values), last + size, values.shape[2]))
        for offset in range(size):
            sums[:, offset : offset + last + 1 : stride] += values
        values = np.ascontiguousarray(sums.transpose(0, 2, 1))
    return values


@kernel
def gather(
    planes: NDArray, means: NDArray, places: NDArray, size: int, stride: int, patches: NDArray
) -> None:
    """Copy the patches at `places`, less their means, into the first rows of `patches`."""
    for i in range(len(places)):
        y, x = places[i, 0], places[i, 1]
        for channel in range(len(planes)):
            mean = means[channel, y, x]
            for dy in range(size):
                source = planes[channel, y * stride + dy, x * stride :]
                target = patches[i, (channel * size + dy) * size :]
                for dx in range(size):
                    target[dx] = source[dx] - mean


@kernel
def add_patches(
    total: NDArray,
    atoms: NDArray,
    chosen: NDArray,
    weights: NDArray,
    counts: NDArray,
    places: NDArray,
    size: int,
    stride: int,
) -> None:
    """Build each patch from its atoms, and add it to `total` at its place."""
    patch = np.empty(atoms.shape[1], np.float32)
    for i in range(len(places)):
        for value in range(len(patch)):
            patch[value] = 0.0
        for k in range(counts[i]):
            atom, weight = atoms[chosen[i, k]], weights[i, k]
            for value in range(len(patch)):
                patch[value] += weight * atom[value]
        for channel in range(len(total)):
            for dy in range(size):
                source = patch[(channel * size + dy) * size :]
                target = total[channel, places[i, 0] * stride + dy, places[i, 1] * stride :]
                for dx in range(size):
                    target[dx] += source[dx]
