"""Run a layer, and carry the gradient of a loss back through it. See `denoise.engines.layers`."""

import numpy as np

from blotless.compiling import kernel
from denoise.engines.layers import (
    BIAS,
    CONTEXT,
    KEPT,
    LOST,
    OWN,
    RESIDUAL,
    SQUASH,
    Layer,
    Patches,
    State,
    aligned,
    mean_free,
    room_for,
    run_layer,
    sigmoid,
)
from denoise.engines.products import STEP, Array, correlate, multiply
from denoise.engines.vectors import (
    LANES,
    copysign,
    load,
    repeat,
    sqrt,
    store,
    total,
    where_positive,
)

AT_ONCE = 5 * STEP  # Patches. The weights' gradients are sums over them, and like long rows.


class Tape:
    """Runs one layer on unit noise, and remembers what its gradient needs. It can be used again."""

    def __init__(self, layer: Layer, patches: Patches, channels: int) -> None:
        self.layer, self.channels = layer, channels
        self.codes = room_for(layer, -(-patches.n_patches // AT_ONCE), AT_ONCE)
        self.gates = patches.gates(len(layer.gate))
        self.ones = np.ones(patches.n_patches + STEP, np.float32)

    def forward(self, patches: Patches, noisy: Array, state: State) -> State:
        """Return the next state."""
        self.patches, self.noisy, self.state = patches, noisy, state
        room = (self.ones, self.gates, self.codes)
        return run_layer(self.layer, patches, noisy, state, *room, self.channels)

    def backward(self, outer: State, totals: Layer, onward: bool = True) -> State:
        """Take the gradient by the next state, and add that by the weights to `totals`.

        Returns the gradient by this layer's state, if it is wanted `onward`. It reuses the arrays
        of `outer`.
        """
        layer, x = self.layer, self.state.estimate
        centred = mean_free(layer.analysis, self.channels)
        matrices = (centred, -layer.analysis, layer.hidden[:, :-1], layer.gate, layer.synthesis)
        by_centred = np.zeros_like(centred)
        _backward(
            tuple(np.ascontiguousarray(matrix.T) for matrix in matrices),
            layer.per_atom,
            self.patches,
            (x, x[:0] if x is self.noisy else self.noisy - x),
            self.gates,
            self.codes,
            outer.estimate * self.patches.grid.share,
            outer.gates,
            aligned((4, self.codes.shape[2])),
            totals,
            by_centred,
            outer.estimate if onward else x[:0],
        )
        totals.analysis[:] += mean_free(by_centred, self.channels)
        if onward:
            _through_context(layer.per_atom, self.patches, self.state.gates, outer.gates, totals)
        return outer


@kernel
def _backward(
    transposes: tuple[Array, ...],
    per_atom: Array,
    patches: Patches,
    inputs: tuple[Array, Array],
    gates: Array,
    codes: Array,
    outer: Array,
    d_gates: Array,
    work: Array,
    totals: Layer,
    d_centred: Array,
    d_x: Array,
) -> None:
    """`d_name` is the gradient by `name`, and `name_t` a transpose."""
    centred_t, minus_analysis_t, hidden_t, gate_t, synthesis_t = transposes
    (x, removed), starts, n_units = inputs, patches.grid.starts, len(totals.hidden)
    d_kept, d_lost, d_z, spare = work[0], work[1], work[2], work[3]
    with_ones = np.arange(len(per_atom) + 1) * AT_ONCE
    rows, zero = with_ones[:-1], repeat(0)
    d_gates[:, patches.first_gate + patches.n_patches :] = 0
    for first in range(0, patches.n_patches, AT_ONCE):
        slot = codes[first // AT_ONCE]
        kept, lost, strengths, units = slot[0], slot[1], slot[2], slot[3]
        count = min(AT_ONCE, patches.n_patches - first)
        length = -(-count // STEP) * STEP
        lines = np.arange(len(rows)) * gates.shape[1] + patches.first_gate + first

        # Back through the synthesis and the gains. `spare` gets the codes that were synthesised.
        multiply(synthesis_t, outer[first:], starts, d_kept, rows, length, False)
        for atom, row in enumerate(rows):
            d_kept[row + count : row + length] = 0
            l, a = per_atom[atom, LOST], per_atom[atom, KEPT]  # noqa: E741
            by_own = by_bias = by_lost = by_kept = zero
            for i in range(0, length, LANES):
                z, d_code = load(gates, lines[atom] + i), load(d_kept, row + i)
                k, r, gain, root = (
                    load(kept, row + i),
                    load(lost, row + i),
                    sigmoid(z),
                    1 / sqrt(1 + z * z),
                )
                slope = d_code * (r + a * k) * 0.5 * root * root * root + load(
                    d_gates, lines[atom] + i
                )
                store(spare, row + i, (gain + l) * r - a * (1 - gain) * k)
                store(d_z, row + i, slope)
                store(d_gates, lines[atom] + i, slope)
                store(d_lost, row + i, d_code * (gain + l))
                store(d_kept, row + i, d_code * a * (gain - 1))
                by_own += slope * load(strengths, row + i)
                by_bias += slope
                by_lost += d_code * r
                by_kept += d_code * (gain - 1) * k
            spare[row + count : row + length] = 0
            totals.per_atom[atom, OWN] += total(by_own)
            totals.per_atom[atom, BIAS] += total(by_bias)
            totals.per_atom[atom, LOST] += total(by_lost)
            totals.per_atom[atom, KEPT] += total(by_kept)
        correlate(outer[first:], starts, spare, rows, length, totals.synthesis)

        # Back through the gate. `spare` gets the gradient by the strengths.
        multiply(gate_t, d_z, rows, spare, rows, length, False)
        if n_units:
            correlate(d_z, rows, units, rows[:n_units], length, totals.gate)
            for i in range(0, n_units * AT_ONCE, LANES):  # The units give way to their gradient.
                store(units, i, where_positive(load(spare, i), load(units, i)))
            correlate(units, rows[:n_units], strengths, with_ones, length, totals.hidden)
            multiply(hidden_t, units, rows[:n_units], spare, rows, length, False)
        else:
            correlate(d_z, rows, strengths, rows, length, totals.gate)
        for atom, row in enumerate(rows):
            h, d, by_residual = per_atom[atom, RESIDUAL], per_atom[atom, OWN], zero
            for i in range(row, row + length, LANES):
                room = 1 - SQUASH * load(strengths, i)
                slope = copysign(room * room, load(kept, i) + h * load(lost, i))
                slope = slope * (load(spare, i) + d * load(d_z, i))
                store(d_kept, i, load(d_kept, i) + slope)
                store(d_lost, i, load(d_lost, i) + h * slope)
                by_residual += slope * load(lost, i)
            totals.per_atom[atom, RESIDUAL] += total(by_residual)

        # Back through the analysis.
        correlate(d_kept, rows, x[first:], starts, length, d_centred)
        if len(removed):
            correlate(d_lost, rows, removed[first:], starts, length, totals.analysis)
        if len(d_x):
            multiply(centred_t, d_kept, rows, d_x[first:], starts, length, True)
            multiply(minus_analysis_t, d_lost, rows, d_x[first:], starts, length, True)


@kernel
def _through_context(
    per_atom: Array, patches: Patches, before: Array, d_gates: Array, totals: Layer
) -> None:
    """Turn the gradient by this layer's z into that by the z of the layer before, in place."""
    d_before, first = np.empty(d_gates.shape[1], np.float32), patches.first_gate
    for atom in range(len(per_atom)):
        d_before[:] = 0
        d_z, z = d_gates[atom], before[atom]
        for k, neighbour in enumerate(patches.neighbours):
            u, by_u = per_atom[atom, CONTEXT + k], repeat(0)
            for i in range(0, patches.n_patches, LANES):
                slope = load(d_z, first + i)
                by_u += slope * load(z, neighbour + i)
                store(d_before, neighbour + i, load(d_before, neighbour + i) + u * slope)
            totals.per_atom[atom, CONTEXT + k] += total(by_u)
        for i in range(0, len(d_z), LANES):
            store(d_z, i, load(d_before, i))
