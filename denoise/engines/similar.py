"""Improve an estimate with distant patches that look alike.

After Herbreteau and Kervrann, "Towards a unified view of unsupervised non-local methods for image
denoising: the NL-Ridge approach", 2022. The rows of X are a group of similar patches of the
estimate, and those of Y the same patches of the noisy image, both without their means. Then

    Z = Θ Y,   Θ = I − λ (X Xᵀ + λ I)⁻¹

rebuilds each patch from its fellows, with the weights that would be best if X were the truth.
In a stack the fellows come from neighbouring planes too, and so follow any motion.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blotless.compiling import kernel
from denoise.engines.passes import aligned
from denoise.engines.products import STEP, Array, Starts, multiply
from denoise.engines.vectors import LANES, load, multiply_add, repeat, store, total

GROUP = STEP  # Patches in a group.
MOST_VALUES = 2 * STEP  # In a patch.
WINDOW = STEP  # They are sought in a square of this many places a side.
N_PROBES = 16  # Pixels of a patch that are compared. More gain under 0.01 dB.
N_HEATS = 157  # Candidates race in heats, and only winners are ranked. A prime scatters the heats.
INDEX_BITS = 15  # A candidate's number takes the place of its distance's last bits.
LONGEST_REACH = 6  # So many planes' candidates fit in those bits.
BAND = 8  # Rows that are eliminated together, so that most of the work is a matrix product.
FLAT = 0.04  # A patch of less variance gains nothing, and starts no group.
WORST_CONDITION = 1e5  # Beyond this, float32 cannot invert the matrix; nor is there much to gain.


class Grouping(NamedTuple):
    """The step's settings, which a dictionary keeps."""

    size: int  # The side of a patch: 4 or 8.
    stride: int  # Between the patches that start groups.
    ridge: float  # λ for each value of a patch.
    doubt: float  # The old estimate counts as this many of the best rebuilt patches.
    reach: int = 0  # Planes before and after its own in which a patch's fellows are sought.


def with_similar(grouping: Grouping, noisy: Array, estimate: Array) -> Array:
    """Return a better estimate of a (D, H, W, C) block whose noise is white, with deviation 1."""
    depth, height, width, channels = noisy.shape
    size, stride, ridge, doubt, reach = grouping
    if min(height, width) < WINDOW + size - 1:
        return estimate
    # Channel by channel, and with a vector to spare at the end.
    y, x = (np.pad(np.moveaxis(block, 3, 0).ravel(), (0, LANES)) for block in (noisy, estimate))
    # Probes are staggered from row to row, so that no grating can hide between them.
    row, column = np.indices((size, size)).reshape(2, -1)
    probed = (column + np.array([0, 2, 1, 3])[row % 4]) % (size * size // N_PROBES) == 0
    luminance = x[: depth * height * width].reshape(depth, height, width)
    span = min(2 * reach + 1, depth)
    groups = find_groups(luminance, size, stride, span, (row * width + column)[probed])

    change, weight = np.zeros_like(x), np.zeros(luminance.size, np.float32)
    lines = np.add.outer(np.arange(channels) * luminance.size, np.arange(size) * width)
    work = aligned((5, GROUP * (MOST_VALUES + LANES)))
    rebuild(y, x, groups, lines, np.float32(ridge * channels * size * size), work, change, weight)
    change = change[:-LANES].reshape(channels, *luminance.shape)
    change /= doubt + _spread(weight.reshape(luminance.shape), size)
    return estimate + np.moveaxis(change, 0, 3)


def _spread(corners: Array, size: int) -> Array:
    """Give each pixel the sum of the weights of the patches on it, from those at their corners."""
    summed = corners.copy()
    for shift in 2 ** np.arange(size.bit_length() - 1):
        summed[:, shift:] += summed[:, :-shift]
        summed[:, :, shift:] += summed[:, :, :-shift]
    return summed


@kernel
def find_groups(block: Array, size: int, stride: int, span: int, probes: Starts) -> Starts:
    """Return, for each patch that starts a group, where the nearly most similar ones start.

    They lie in the `span` planes around its own.
    """
    depth, height, width = block.shape
    flat, n_groups = block.ravel(), 0
    groups = np.empty((depth * (height // stride + 1) * (width // stride + 1), GROUP), np.intp)
    distances = np.full(span * WINDOW * WINDOW + N_HEATS, np.inf, np.float32)
    winners = np.empty(N_HEATS, np.int32)
    for z, y, x in np.ndindex(depth, (height - size) // stride + 1, (width - size) // stride + 1):
        y, x = y * stride, x * stride
        patch = flat[(z * height + y) * width + x :]
        if _variance(patch, probes) < FLAT:
            continue
        first = min(max(z - span // 2, 0), depth - span)
        top = min(max(y - WINDOW // 2, 0), height - size + 1 - WINDOW)
        left = min(max(x - WINDOW // 2, 0), width - size + 1 - WINDOW)
        corner = (first * height + top) * width + left
        for plane in range(span):
            window = flat[corner + plane * height * width :]
            _measure(patch, window, width, probes, distances[plane * WINDOW * WINDOW :])
        _race(distances.view(np.int32), winners)
        for key in winners:
            rank = np.int32(0)
            for other in range(N_HEATS):
                rank = np.int32(rank + (winners[other] < key))
            if rank < GROUP:
                plane, place = divmod(key % 2**INDEX_BITS, WINDOW * WINDOW)
                row, column = divmod(place, WINDOW)
                groups[n_groups, rank] = corner + (plane * height + row) * width + column
        n_groups += 1
    return groups[:n_groups]


@kernel
def _variance(patch: Array, probes: Starts) -> float:
    total = squares = 0.0
    for probe in probes:
        total += patch[probe] - patch[0]
        squares += (patch[probe] - patch[0]) ** 2
    return squares / len(probes) - (total / len(probes)) ** 2


@kernel
def _measure(patch: Array, window: Array, width: int, probes: Starts, distances: Array) -> None:
    """Set the squared distance from the patch to the one at each place of the window."""
    one, zero = repeat(1), repeat(0)
    for row in range(WINDOW):
        for column in range(0, WINDOW, 3 * LANES):
            s0 = s1 = s2 = zero
            for k in range(N_PROBES):
                minus, at = repeat(-patch[np.uintp(probes[k])]), row * width + column + probes[k]
                d0 = multiply_add(load(window, at), one, minus)
                d1 = multiply_add(load(window, at + LANES), one, minus)
                d2 = multiply_add(load(window, at + 2 * LANES), one, minus)
                s0, s1 = multiply_add(d0, d0, s0), multiply_add(d1, d1, s1)
                s2 = multiply_add(d2, d2, s2)
            store(distances, row * WINDOW + column, s0)
            store(distances, row * WINDOW + column + LANES, s1)
            store(distances, row * WINDOW + column + 2 * LANES, s2)


@kernel
def _race(distances: NDArray[np.int32], winners: NDArray[np.int32]) -> None:
    """Find each heat's nearest. Positive floats are in the same order as their bits."""
    winners[:] = np.iinfo(np.int32).max
    for first in range(0, len(distances) - N_HEATS, N_HEATS):
        racers = distances[first:]
        for heat in range(N_HEATS):
            key = np.int32(racers[heat] & -(2**INDEX_BITS) | (first + heat))
            winners[heat] = min(winners[heat], key)


@kernel
def rebuild(
    noisy: Array,
    estimate: Array,
    groups: Starts,
    lines: Starts,
    ridge: np.float32,
    work: Array,
    change: Array,
    weight: Array,
) -> None:
    """Add up each rebuilt patch's weighted change, and at its corner its weight.

    `lines` has the start of each row of each channel of a patch, from its corner.
    """
    size, n_values = lines.shape[1], lines.size * lines.shape[1]
    length = -(-n_values // STEP) * STEP
    x, y, z, x_t, theta = work[0], work[1], work[2], work[3], work[4, : GROUP * GROUP]
    patches, narrow = np.arange(GROUP) * (length + LANES), np.arange(MOST_VALUES) * GROUP
    inside = (np.arange(LANES) < size).astype(np.float32)
    x_rows = x[: GROUP * (length + LANES)].reshape(GROUP, -1)
    square, trust = theta.reshape(GROUP, GROUP), np.empty(GROUP, np.float32)
    for group in groups:
        _gather(estimate, group, lines, inside, x, patches)
        _gather(noisy, group, lines, inside, y, patches)
        for v in range(n_values):
            for k in range(GROUP):
                x_t[v * GROUP + k] = x_rows[k, v]
        multiply(x_rows, x_t, narrow[:n_values], theta, narrow, GROUP, False)
        if not np.trace(square) < WORST_CONDITION * ridge:
            continue
        _ridge_weights(square, ridge)
        multiply(square, y, patches, z, patches, length, False)

        # A patch counts for more the less noise its weights let through.
        trust[:] = 0
        for i in range(GROUP):
            for k in range(GROUP):
                trust[k] += square[i, k] * square[i, k]
        for k in range(GROUP):
            share = np.float32(1) / max(np.float32(GROUP) * trust[k], np.float32(1))
            weight[group[k]] += share
            shares, at = multiply_add(load(inside, 0), repeat(share), repeat(0)), patches[k]
            for line in lines.flat:
                step = multiply_add(load(x, at), repeat(-1), load(z, at))
                place = group[k] + line
                store(change, place, multiply_add(step, shares, load(change, place)))
                at += size


@kernel
def _gather(
    image: Array, group: Starts, lines: Starts, inside: Array, target: Array, patches: Starts
) -> None:
    """Copy a group's patches, less each channel's mean. A line overwrites the last one's excess."""
    channels, size = lines.shape
    mask, one = load(inside, 0), repeat(1)
    for k in range(GROUP):
        for channel in range(channels):
            sums = repeat(0)
            for row in range(size):
                sums = multiply_add(load(image, group[k] + lines[channel, row]), mask, sums)
            minus_mean = repeat(total(sums) * np.float32(-1 / (size * size)))
            for row in range(size):
                values = multiply_add(load(image, group[k] + lines[channel, row]), one, minus_mean)
                store(target, patches[k] + (channel * size + row) * size, values)


@kernel
def _ridge_weights(matrix: Array, ridge: np.float32) -> None:
    """Turn X Xᵀ into Θ, in place, by Gauss-Jordan elimination of a band of rows at a time."""
    flat, rows = matrix.ravel(), np.arange(GROUP) * GROUP
    factors = np.empty((GROUP, BAND), np.float32)
    for k in range(GROUP):
        matrix[k, k] += ridge
    for first in range(0, GROUP, BAND):
        _eliminate_within(matrix[first : first + BAND], first)
        for i in range(GROUP):
            if first <= i < first + BAND:
                factors[i] = 0
                continue
            for j in range(BAND):
                factors[i, j] = -matrix[i, np.uintp(first + j)]
                matrix[i, np.uintp(first + j)] = 0
        multiply(factors, flat, rows[first : first + BAND], flat, rows, GROUP, True)
    for i in range(GROUP * GROUP):
        flat[i] *= -ridge
    for k in range(GROUP):
        matrix[k, k] += 1


@kernel
def _eliminate_within(band: Array, first: int) -> None:
    """Use each row of a band, whose diagonal starts at column `first`, to clear the others."""
    flat, zero = band.ravel(), repeat(0)
    for k in range(BAND):
        column = first + k
        inverse = np.float32(1) / band[k, column]
        for i in range(BAND):
            if i != k:
                factor = -band[i, column] * inverse
                for j in range(0, GROUP, LANES):
                    pivots, row = load(flat, k * GROUP + j), load(flat, i * GROUP + j)
                    store(flat, i * GROUP + j, multiply_add(repeat(factor), pivots, row))
                band[i, column] = factor
        for j in range(k * GROUP, (k + 1) * GROUP, LANES):
            store(flat, j, multiply_add(repeat(inverse), load(flat, j), zero))
        band[k, column] = inverse
