"""A layer of the unrolled network: one step of learned shrinkage on a dictionary's atoms.

With y the noisy image, x the estimate so far, P taking patches and σ a patch's noise, a layer is

    kept = A P(x)                      how much of each atom the estimate has, means removed
    lost = A P(y − x)                  how much more the noisy image has
    s    = squash(|kept + h lost| / σ)
    z    = W relu(V s + c) + d s + b + Σ u z′
    gain = sigmoid(z)
    x   += average_patches(B ((gain + l) lost − a (1 − gain) kept))

Capitals are matrices, and h, d, b, u, l and a hold a number for each atom. So an atom's gain
depends on the strength of all atoms in its patch. Each layer's grid of patches is shifted from the
last one's, and z′ is that layer's z in the four patches around. Nothing depends on x's mean, so an
offset in the image is an offset in the result.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from blotless.compiling import kernel
from denoise.engines.layout import Grid, Layout, Offset
from denoise.engines.products import STEP, Array, Starts, multiply
from denoise.engines.vectors import LANES, absolute, load, prefetch, sqrt, store, where_positive

SQUASH = 0.15  # Strengths level off at 1 / SQUASH, so edges do not swamp the gates.
# Patches in a batch; so few that all the work stays in the processor's cache.
AT_ONCE = STEP * (5 if LANES == 16 else 3)
# The columns of `Layer.per_atom`: h, d, b, l, a, and the first of the four u.
RESIDUAL, OWN, BIAS, LOST, KEPT, CONTEXT = range(6)
N_PER_ATOM = CONTEXT + 4


class Layer(NamedTuple):
    """The weights of one layer. If `hidden` has no rows, W takes s itself."""

    analysis: Array  # A: (atoms, values)
    hidden: Array  # V and c: (units, atoms + 1)
    gate: Array  # W: (atoms, units)
    per_atom: Array  # (atoms, N_PER_ATOM)
    synthesis: Array  # B: (values, atoms)


class Patches(NamedTuple):
    """Which patches a layer works on."""

    grid: Grid
    n_patches: int
    neighbours: Starts  # Where in a row of z′ the four around the first patch are.
    first_gate: int  # Where in a row of z the first patch is. Zeros lie before it.

    @classmethod
    def of(cls, layout: Layout, offset: Offset, before: Offset) -> "Patches":
        first = -(-(layout.columns + 1) // STEP) * STEP
        return cls(
            layout.grid(offset), layout.n_patches, first + layout.neighbours(offset, before), first
        )

    def gates(self, n_atoms: int) -> Array:
        """Return room for z. Its rows are an odd number of cache lines, so as not to collide."""
        return aligned((n_atoms, ((self.n_patches + 2 * self.first_gate + STEP) // 16 | 1) * 16))


class State(NamedTuple):
    """What one layer hands to the next."""

    estimate: Array  # x, flat
    gates: Array  # z: (atoms, patches). With no rows, no layer reads or writes it.


def run_layer(
    layer: Layer,
    patches: Patches,
    noisy: Array,
    state: State,
    precision: Array,
    gates: Array,
    codes: Array,
    channels: int,
) -> State:
    """Return the next state, whose z is written to `gates`.

    `precision` is 1 / σ for each patch. `codes` starts as zeros of shape (slots, 4, room for
    atoms + 1 rows of a batch). The batches take the slots in turn, for kept, lost, s and the hidden
    units; training gives each its own, and reads them back.
    """
    x = state.estimate
    change = np.zeros_like(x)
    _shrink(
        layer,
        mean_free(layer.analysis, channels),
        patches,
        x,
        x[:0] if x is noisy else noisy - x,
        precision,
        state.gates,
        gates,
        codes,
        aligned(codes.shape[2:]),
        change,
    )
    change *= patches.grid.share
    change += x
    return State(change, gates)


def room_for(layer: Layer, slots: int, batch: int) -> Array:
    """Return the `codes` that `run_layer` needs."""
    return aligned((slots, 4, (len(layer.analysis) + 1) * batch))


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
def _shrink(
    layer: Layer,
    centred: Array,
    patches: Patches,
    x: Array,
    removed: Array,
    precision: Array,
    before: Array,
    gates: Array,
    codes: Array,
    work: Array,
    change: Array,
) -> None:
    """Add up in `change` what the patches ask for, a batch of them at a time."""
    n_atoms, n_units, starts = len(centred), len(layer.hidden), patches.grid.starts
    batch = len(work) // (n_atoms + 1)
    with_ones = np.arange(n_atoms + 1) * batch
    rows = with_ones[:-1]
    codes[:, 2, with_ones[-1] :] = 1
    for first in range(0, patches.n_patches, batch):
        slot = codes[first // batch % len(codes)]
        kept, lost, strengths, units = slot[0], slot[1], slot[2], slot[3]
        count = min(batch, patches.n_patches - first)
        length = -(-count // STEP) * STEP

        multiply(centred, x[first:], starts, kept, rows, length, False)
        if len(removed):
            multiply(layer.analysis, removed[first:], starts, lost, rows, length, False)
        _strengths(layer.per_atom, kept, lost, precision[first:], rows, length, strengths)
        if n_units:
            multiply(layer.hidden, strengths, with_ones, units, rows, length, False)
            for i in range(0, n_units * batch, LANES):
                store(units, i, where_positive(load(units, i), load(units, i)))
            multiply(layer.gate, units, rows[:n_units], work, rows, length, False)
        else:
            multiply(layer.gate, strengths, rows, work, rows, length, False)
        _gate(
            layer.per_atom, patches, first, before, gates, kept, lost, strengths, rows, length, work
        )
        if count < length:
            work.reshape(-1, batch)[:, count:] = 0
        multiply(layer.synthesis, work, rows, change[first:], starts, length, True)
    gates[:, patches.first_gate + patches.n_patches :] = 0


@register_jitable(_nrt=False, fastmath=False)
def _strengths(
    per_atom: Array, kept: Array, lost: Array, precision: Array, rows: Starts, length: int, s: Array
) -> None:
    for atom in range(len(rows)):
        h, row = per_atom[atom, RESIDUAL], rows[atom]
        for i in range(0, length, LANES):
            code = load(kept, row + i) + h * load(lost, row + i)
            store(s, row + i, squash(code * load(precision, i)))


@register_jitable(_nrt=False, fastmath=False)
def _gate(
    per_atom: Array,
    patches: Patches,
    first: int,
    before: Array,
    gates: Array,
    kept: Array,
    lost: Array,
    strengths: Array,
    rows: Starts,
    length: int,
    work: Array,
) -> None:
    """Turn the product with W, in `work`, into the codes to synthesise. z goes to `gates`."""
    n0, n1, n2, n3 = patches.neighbours
    for atom in range(len(rows)):
        _, d, b, l, a, u0, u1, u2, u3 = per_atom[atom]  # noqa: E741
        row, line = rows[atom], atom * gates.shape[1] + first
        for i in range(0, length, LANES):
            z = load(work, row + i) + d * load(strengths, row + i) + b
            if len(gates):
                at = line + i
                z += u0 * load(before, at + n0) + u1 * load(before, at + n1)
                z += u2 * load(before, at + n2) + u3 * load(before, at + n3)
                store(gates, at + patches.first_gate, z)
                # There are too many rows for the processor to foresee the next batch's.
                prefetch(before, at + n2 + length)
                prefetch(gates, at + patches.first_gate + length)
            gain = sigmoid(z)
            store(
                work,
                row + i,
                (gain + l) * load(lost, row + i) - a * (1 - gain) * load(kept, row + i),
            )


@register_jitable(inline="always")
def squash(code: Any) -> Any:
    """The strength of a vector of codes."""
    return absolute(code) / (1 + SQUASH * absolute(code))


@register_jitable(inline="always")
def sigmoid(z: Any) -> Any:
    """One that is quick on vectors."""
    return 0.5 + 0.5 * z / sqrt(1 + z * z)
