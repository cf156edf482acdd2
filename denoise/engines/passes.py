"""A pass of learned shrinkage: the one kernel of the tuned engine.

With y the noisy image, x the estimate so far and P taking patches, a pass is

    kept = A P(x)                      how much of each atom the estimate has, means removed
    lost = A P(y − x)                  how much more the noisy image has
    gain = sigmoid(W squash(|kept + h ⊙ lost|) + b)
    x   += average_patches(B (gain ⊙ (kept + lost) − kept))

so each atom's gain depends on how strong it and its fellows are. Nothing depends on x's mean, so
an offset in the image is an offset in the result.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from blotless.compiling import kernel
from denoise.engines import TUNED_STRIDE
from denoise.engines.layout import Layout, Patch, layout_for
from denoise.engines.products import STEP, Array, Starts, multiply
from denoise.engines.vectors import LANES

SQUASH = np.float32(0.15)  # Strengths level off at 1 / SQUASH, so edges do not swamp the gates.
# Patches in a batch; so few that all the work stays in the processor's cache.
AT_ONCE = STEP * (5 if LANES == 16 else 2)
ONE, HALF = np.float32(1), np.float32(0.5)


class Pass(NamedTuple):
    """The weights of one pass."""

    analysis: Array  # A: (atoms, values)
    heed: Array  # h: (atoms, 1)
    gate: Array  # W: (atoms, atoms)
    bias: Array  # b: (atoms, 1)
    synthesis: Array  # B: (values, atoms)


class Chain(NamedTuple):
    """Passes that run one after the other, on patches of one shape."""

    patch: Patch
    passes: tuple[Pass, ...]


def run_chain(chain: Chain, noisy: Array, estimate: Array, stride: int = TUNED_STRIDE) -> Array:
    """Improve the estimate of a (D, H, W, C) block whose noise has deviation 1."""
    if noisy.shape[3] > chain.patch.channels:
        pairs = zip(*(np.split(x, x.shape[3], axis=3) for x in (noisy, estimate)), strict=True)
        return np.concatenate([run_chain(chain, y, x, stride) for y, x in pairs], axis=3)
    layout = layout_for(noisy.shape, chain.patch, stride)
    y, x = layout.flatten(noisy), layout.flatten(estimate)
    for weights in chain.passes:
        codes = aligned((1, 3, len(weights.gate) * AT_ONCE))
        x = run_pass(weights, layout, y, x, codes)
    return layout.restore(x)


def run_pass(weights: Pass, layout: Layout, y: Array, x: Array, codes: Array) -> Array:
    """Return the next estimate, flat as x and y are. `shrink` describes `codes`."""
    removed, change = y - x, np.zeros_like(x)
    centred = mean_free(weights.analysis, layout.shape[3])
    work = aligned((codes.shape[2],))
    patches = (layout.starts, layout.n_patches)
    shrink(x, removed, bool(removed.any()), *patches, centred, *weights, codes, work, change)
    change *= layout.share
    change += x
    return change


def mean_free(atoms: Array, channels: int) -> Array:
    """Remove from each row the mean of each channel."""
    by_channel = atoms.reshape(len(atoms), -1, channels)
    return (by_channel - by_channel.mean(axis=1, keepdims=True)).reshape(atoms.shape)


def aligned(shape: tuple[int, ...]) -> Array:
    """Return zeros that start at a line of the cache, where vectors load fastest."""
    size = int(np.prod(shape))
    spare = np.zeros(size + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(shape)


@kernel
def shrink(
    x: Array,
    removed: Array,
    any_removed: bool,
    starts: Starts,
    n_patches: int,
    centred: Array,
    analysis: Array,
    heed: Array,
    gate: Array,
    bias: Array,
    synthesis: Array,
    codes: Array,
    work: Array,
    change: Array,
) -> None:
    """Add up in `change` what the patches ask for, a batch of them at a time.

    `codes` starts as zeros of shape (slots, 3, atoms × batch). The batches take the slots in turn,
    for kept, lost and W squash(...); training gives each its own, and reads them back.
    """
    n_atoms = len(gate)
    batch = len(work) // n_atoms
    rows = np.arange(n_atoms) * batch
    for first in range(0, n_patches, batch):
        slot = codes[first // batch % len(codes)]
        kept, lost, z = slot[0], slot[1], slot[2]
        count = min(batch, n_patches - first)
        length = -(-count // STEP) * STEP
        multiply(centred, x[first:], starts, kept, rows, length, False)
        if any_removed:
            multiply(analysis, removed[first:], starts, lost, rows, length, False)
        for atom in range(n_atoms):
            h, row = heed[atom, 0], np.uintp(rows[atom])
            for i in range(row, row + np.uintp(length)):
                work[i] = squash(kept[i] + h * lost[i])
        multiply(gate, work, rows, z, rows, length, False)
        for atom in range(n_atoms):
            b, row = bias[atom, 0], np.uintp(rows[atom])
            for i in range(row, row + np.uintp(length)):
                work[i] = sigmoid(z[i] + b) * (kept[i] + lost[i]) - kept[i]
            for i in range(row + np.uintp(count), row + np.uintp(length)):
                work[i] = 0
        multiply(synthesis, work, rows, change[first:], starts, length, True)


@register_jitable(inline="always")
def squash(code: np.float32) -> np.float32:
    """The strength of a code."""
    return abs(code) / (ONE + SQUASH * abs(code))


@register_jitable(inline="always")
def sigmoid(z: np.float32) -> np.float32:
    """One that vectorises."""
    return HALF + HALF * z / np.sqrt(ONE + z * z)
