"""The tuned denoiser: a few passes of learned shrinkage of every patch's codes.

With y the noisy image, x the estimate so far (y at first) and P taking patches, a pass is

    kept  = A P(x)                     how much of each atom the estimate has, means removed
    noisy = kept + A P(y − x)          how much the noisy image has
    gain  = sigmoid(W squash(|kept|) + b)
    x    += average_patches(B (gain ⊙ noisy − kept))

so each atom's gain depends on how strong it and its fellows were in the last estimate. Nothing
depends on x's mean, so an offset in the image is an offset in the result.
"""

from itertools import count, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blotless.compiling import kernel
from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError

Array = NDArray[np.float32]

STRIDE = 2  # Between patches, in training and by default.
SQUASH = 0.15  # Strengths level off at 1 / SQUASH deviations, so edges do not swamp the gates.
MARGIN = 16  # Pixels further away than this change the result by under σ / 100 on average.
FAST_SHARED = 2  # The fast setting runs this many passes, then the last one, which is its alone.
CELL, MOST_ENERGY = 8, 1.7  # The mean square of 8 × 8 values of unit noise is all but never more.
SMALL_PRODUCT = 10**6  # Multiplications up to which OpenBLAS can skip repacking the matrices.


class Pass(NamedTuple):
    """The weights of one pass. A patch's values run over rows, columns, then channels."""

    analysis: Array  # A: (atoms, values)
    gate: Array  # W: (atoms, atoms)
    bias: Array  # b: (atoms, 1)
    synthesis: Array  # B: (values, atoms)


def passes(dictionary: Dictionary, fast: bool = False) -> list[Pass]:
    """Read a dictionary's tuning, and check it, since the kernels check nothing."""
    tuning, values = dictionary.tuning, dictionary.atoms[0].size
    found = []
    for k in takewhile(lambda k: f"bias{k}" in tuning, count()):
        n = tuning[f"bias{k}"].size
        arrays = [tuning.get(f"{name}{k}", np.empty(0)) for name in Pass._fields]
        if [a.shape for a in arrays] == [(n, values), (n, n), (n, 1), (values, n)] and all(
            a.size and a.dtype.kind == "f" and np.isfinite(a).all() for a in arrays
        ):
            found.append(Pass(*(np.ascontiguousarray(a, np.float32) for a in arrays)))
    if len(tuning) != len(Pass._fields) * len(found) or len(found) <= FAST_SHARED:
        raise DenoiseError(f"{dictionary.name}: its tuning is damaged. The omp engine needs none.")
    return [*found[:FAST_SHARED], found[-1]] if fast else found[:-1]


def denoise_tile(tile: Array, passes: list[Pass], *, stride: int = STRIDE) -> Array:
    """Denoise an (H, W, C) tile whose noise is white, with deviation 1."""
    change = run_passes(tile, passes, stride) - tile
    # Gains never quite reach 1, so contrast far beyond that of training leaks into the change.
    # Where more is removed than noise could be, the change fades out.
    energy = np.pad(change**2, [(0, -length % CELL) for length in tile.shape[:2]] + [(0, 0)])
    for _ in range(2):
        energy = energy.reshape(-1, CELL, *energy.shape[1:]).mean(axis=1).swapaxes(0, 1)
    trust = MOST_ENERGY / np.maximum(energy, MOST_ENERGY)
    return tile + change * trust.repeat(CELL, 0).repeat(CELL, 1)[: tile.shape[0], : tile.shape[1]]


def run_passes(tile: Array, passes: list[Pass], stride: int = STRIDE) -> Array:
    """Return the estimate after the last pass."""
    height, width, channels = tile.shape
    size = round((len(passes[0].synthesis) / channels) ** 0.5)
    rows, columns = -(-height // stride), -(-width // stride)
    padded = np.pad(tile, ((0, -height % stride), (0, -width % stride), (0, 0)), "edge")

    # Pixels are sorted by their place in a stride × stride cell, and each sort is laid out flat.
    # One value of many neighbouring patches is then one run of memory, starting at `starts`.
    # Patches that hang over the right edge wrap around, which spoils only the margin.
    reach = (size - 1) // stride * (columns + 1)
    # Few patches at a time, so that all the work stays in the processor's cache.
    block = 128 if 128 * passes[0].gate.size <= SMALL_PRODUCT else 64
    n_patches = -(-rows * columns // block) * block
    length = n_patches + reach
    cells = padded.reshape(rows, stride, columns, stride, channels).transpose(1, 3, 4, 0, 2)
    y = np.pad(cells.reshape(-1, rows * columns), ((0, 0), (0, length - rows * columns)), "edge")
    dy, dx, channel = np.indices((size, size, channels)).reshape(3, -1)
    sort = (dy % stride * stride + dx % stride) * channels + channel
    starts = sort * length + dy // stride * columns + dx // stride
    cover = np.bincount(sort)[sort, None].astype(np.float32)

    x = y = y.ravel()
    for k, (analysis, gate, bias, synthesis) in enumerate(passes):
        by_channel = analysis.reshape(len(analysis), -1, channels)
        mean_free = (by_channel - by_channel.mean(axis=1, keepdims=True)).reshape(analysis.shape)
        weights = (mean_free, analysis, gate, bias.ravel(), synthesis / cover)
        x = shrink(x, y - x, k == 0, starts, n_patches, block, *weights)
    cells = x.reshape(-1, length)[:, : rows * columns].reshape(cells.shape)
    return cells.transpose(3, 0, 4, 1, 2).reshape(padded.shape)[:height, :width]


@kernel
def shrink(
    x: Array,
    removed: Array,
    first: bool,
    starts: NDArray[np.intp],
    n_patches: int,
    block: int,
    mean_free: Array,
    analysis: Array,
    gate: Array,
    bias: Array,
    synthesis: Array,
) -> Array:
    """Run one pass, and return the next estimate. On the `first`, nothing is `removed` yet."""
    one, half, squash = np.float32(1), np.float32(0.5), np.float32(SQUASH)
    result = x.copy()
    patches = np.empty((len(starts), block), np.float32)
    kept = np.empty((len(gate), block), np.float32)
    lost, codes, z = np.zeros_like(kept), np.empty_like(kept), np.empty_like(kept)
    for offset in range(0, n_patches, block):
        gather(x, starts, offset, patches)
        np.dot(mean_free, patches, kept)
        if not first:
            gather(removed, starts, offset, patches)
            np.dot(analysis, patches, lost)
        for atom in range(len(gate)):
            for i in range(block):
                codes[atom, i] = abs(kept[atom, i]) / (one + squash * abs(kept[atom, i]))
        np.dot(gate, codes, z)
        for atom in range(len(gate)):
            shift = bias[atom]
            for i in range(block):
                t = z[atom, i] + shift
                gain = half + half * t / np.sqrt(one + t * t)  # A sigmoid that vectorises.
                codes[atom, i] = gain * (kept[atom, i] + lost[atom, i]) - kept[atom, i]
        np.dot(synthesis, codes, patches)
        for value in range(len(starts)):
            target = result[starts[value] + offset :]
            for i in range(block):
                target[i] += patches[value, i]
    return result


@kernel
def gather(image: Array, starts: NDArray[np.intp], offset: int, patches: Array) -> None:
    """Copy a block of patches into the columns of `patches`."""
    for value in range(len(starts)):
        source = image[starts[value] + offset :]
        for i in range(patches.shape[1]):
            patches[value, i] = source[i]
