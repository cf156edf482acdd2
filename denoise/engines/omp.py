"""The Elad–Aharon denoiser: code every patch by OMP down to the noise, and average them."""

import numpy as np
from numpy.typing import NDArray

from blotless.coding.omp import BATCH, pursue
from blotless.compiling import kernel

# How many of its own deviations above its mean the length of pure noise may lie. It gives Elad
# and Aharon's factor of 1.15 for 8×8 patches, and a smaller one for more values.
NOISE_DEVIATIONS = 0.15 * np.sqrt(2 * 64)
VECTOR = 64  # Zero atoms fill the dictionary up to a multiple of this, so loops have no slow tail.


def tolerance(n_values: int) -> float:
    """The squared error at which coding stops, for a patch of `n_values` with unit noise."""
    return float(n_values * (1 + NOISE_DEVIATIONS / np.sqrt(2 * n_values)) ** 2)


def denoise_tile(
    tile: NDArray[np.float32],
    sigma: NDArray[np.float32] | None = None,
    *,
    atoms: NDArray[np.float32],
    stride: int = 1,
    blend: float = 0.0,
) -> NDArray[np.float32]:
    """Denoise an (H, W, C) tile whose noise is white, with σ = 1 or the (H, W, 1) `sigma`.

    `atoms` is (n, size, size, C), of unit length and mean-free in each channel. Patches lie
    `stride` apart and must reach the tile's edges. `blend` is the weight of the noisy pixel,
    against 1 for each patch that covers it.
    """
    n_atoms, size = atoms.shape[:2]
    planes = np.ascontiguousarray(tile.transpose(2, 0, 1), np.float32)
    rows = np.ascontiguousarray(atoms.transpose(0, 3, 1, 2), np.float32).reshape(n_atoms, -1)
    rows = np.pad(rows, ((0, -n_atoms % VECTOR), (0, 0)))
    columns = np.ascontiguousarray(rows.T)
    gram = rows @ columns
    n_values = rows.shape[1]
    limit, enough = min(n_values // 2, n_atoms), tolerance(n_values)

    variances = (
        1.0 if sigma is None else _sum_patches(sigma[None, ..., 0] ** 2, size, stride)[0] / size**2
    )
    means, places, energies = find_detail(planes, size, stride, enough * variances)
    # A patch's pursuit stops at its own noise, if it is told that much less energy.
    energies -= enough * (np.broadcast_to(variances, means.shape[1:])[*places.T] - 1)
    total = spread(spread(means, size, stride, axis=2), size, stride, axis=1) + blend * planes
    # Every product has the same shape, so BLAS rounds a patch alike wherever it falls.
    patches = np.zeros((BATCH, n_values), np.float32)
    correlations = np.empty((BATCH, len(rows)), np.float32)
    for start in range(0, len(places), BATCH):
        batch = slice(start, start + BATCH)
        gather(planes, means, places[batch], size, stride, patches)
        np.matmul(patches, columns, out=correlations)
        codes = pursue(correlations, energies[batch], gram, limit, enough, 0.0)
        add_patches(total, rows, *codes, places[batch], size, stride)
    covers = [spread(np.ones(count, np.float32), size, stride, axis=0) for count in means.shape[1:]]
    total /= np.outer(*covers) + blend
    return np.ascontiguousarray(total.transpose(1, 2, 0), np.float32)


def find_detail(
    planes: NDArray, size: int, stride: int, enough: float | NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """Return every patch's means, and the place and energy of each that is not flat."""
    # Double precision, because the energy is a small difference of large sums.
    exact = planes.astype(np.float64)
    means = _sum_patches(exact, size, stride) / size**2
    energies = (_sum_patches(exact**2, size, stride) - size**2 * means**2).sum(axis=0)
    detailed = energies > enough
    return means.astype(np.float32), np.column_stack(detailed.nonzero()), energies[detailed]


def _sum_patches(planes: NDArray, size: int, stride: int) -> NDArray:
    for axis in (1, 2):
        first, *others = shifts(planes, size, stride, axis)
        planes = first.astype(np.float64)
        for other in others:
            planes += other
    return planes


def spread(values: NDArray, size: int, stride: int, axis: int) -> NDArray:
    """Add each patch's value to all the pixels that it covers along one axis."""
    shape = list(values.shape)
    shape[axis] = (shape[axis] - 1) * stride + size
    sums = np.zeros(shape, values.dtype)
    for view in shifts(sums, size, stride, axis):
        view += values
    return sums


def shifts(pixels: NDArray, size: int, stride: int, axis: int) -> list[NDArray]:
    """Views of every patch's first pixel along an axis, of its second, and so on."""
    span = pixels.shape[axis] - size + 1
    before = (slice(None),) * axis
    return [pixels[*before, offset : offset + span : stride] for offset in range(size)]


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
