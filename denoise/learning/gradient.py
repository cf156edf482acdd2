"""Run passes and carry the gradient of a loss back through them. See `denoise.engines.passes`."""

import numpy as np

from blotless.compiling import kernel
from denoise.engines.layout import Layout
from denoise.engines.passes import (
    HALF,
    ONE,
    SQUASH,
    Pass,
    aligned,
    mean_free,
    run_pass,
    sigmoid,
    squash,
)
from denoise.engines.products import STEP, Array, Starts, correlate, multiply

AT_ONCE = 10 * STEP  # Patches. The weights' gradients are sums over them, and like long rows.


class Tape:
    """Runs one pass, and remembers what its gradient needs. It can be used again and again."""

    def __init__(self, layout: Layout, n_atoms: int) -> None:
        self.layout = layout
        self.codes = aligned((-(-layout.n_patches // AT_ONCE), 3, n_atoms * AT_ONCE))

    def forward(self, weights: Pass, y: Array, x: Array) -> Array:
        """Return the next estimate."""
        self.weights, self.y, self.x = weights, y, x
        return run_pass(weights, self.layout, y, x, self.codes)

    def backward(self, outer: Array, total: Pass, onward: bool = True) -> Array:
        """Take the gradient by the next estimate, and add that by the weights to `total`.

        Returns the gradient by this pass's estimate, if it is wanted `onward`.
        """
        layout, (analysis, heed, gate, bias, synthesis) = self.layout, self.weights
        centred = mean_free(analysis, layout.shape[3])
        transposed = [np.ascontiguousarray(m.T) for m in (centred, -analysis, gate, synthesis)]
        by_centred, inner = np.zeros_like(analysis), outer.copy()
        _backward(
            self.x,
            self.y - self.x,
            outer * layout.share,
            layout.starts,
            layout.n_patches,
            (*transposed, heed, bias),
            self.codes,
            aligned((4, self.codes.shape[2])),
            (by_centred, *total),
            inner,
            onward,
        )
        total.analysis[:] += mean_free(by_centred, layout.shape[3])
        return inner


@kernel
def _backward(
    x: Array,
    removed: Array,
    outer: Array,
    starts: Starts,
    n_patches: int,
    weights: tuple[Array, ...],
    codes: Array,
    work: Array,
    totals: tuple[Array, ...],
    inner: Array,
    onward: bool,
) -> None:
    """`d_name` is the gradient by `name`, and `name_t` a transpose."""
    centred_t, minus_analysis_t, gate_t, synthesis_t, heed, bias = weights
    d_centred, d_analysis, d_heed, d_gate, d_bias, d_synthesis = totals
    d_kept, d_lost, d_z, spare = work[0], work[1], work[2], work[3]
    rows = np.arange(len(heed)) * AT_ONCE
    for first in range(0, n_patches, AT_ONCE):
        slot = codes[first // AT_ONCE]
        kept, lost, z = slot[0], slot[1], slot[2]
        count = min(AT_ONCE, n_patches - first)
        length = -(-count // STEP) * STEP

        # Back through the synthesis and the gains. `spare` gets the codes that were synthesised.
        multiply(synthesis_t, outer[first:], starts, d_kept, rows, length, False)
        for atom in range(len(heed)):
            b, row, total = bias[atom, 0], np.uintp(rows[atom]), np.float32(0)
            for i in range(row, row + np.uintp(count)):
                t, noisy, d_code = z[i] + b, kept[i] + lost[i], d_kept[i]
                root = ONE / np.sqrt(ONE + t * t)
                gain = sigmoid(t)
                spare[i] = gain * noisy - kept[i]
                slope = d_code * noisy * HALF * root * root * root
                d_z[i], d_lost[i], d_kept[i] = slope, d_code * gain, d_code * (gain - ONE)
                total += slope
            d_bias[atom, 0] += total
            for i in range(row + np.uintp(count), row + np.uintp(length)):
                spare[i] = d_z[i] = d_lost[i] = d_kept[i] = 0
        correlate(outer[first:], starts, spare, rows, length, d_synthesis)

        # Back through the gate. `spare` gets the gradient by the strengths, and then those.
        multiply(gate_t, d_z, rows, spare, rows, length, False)
        for atom in range(len(heed)):
            h, row, total = heed[atom, 0], np.uintp(rows[atom]), np.float32(0)
            for i in range(row, row + np.uintp(length)):
                judged = kept[i] + h * lost[i]
                level = ONE + SQUASH * abs(judged)
                slope = (spare[i] if judged >= 0 else -spare[i]) / (level * level)
                d_kept[i] += slope
                d_lost[i] += h * slope
                total += slope * lost[i]
                spare[i] = squash(judged)
            d_heed[atom, 0] += total
        correlate(d_z, rows, spare, rows, length, d_gate)

        # Back through the analysis.
        correlate(d_kept, rows, x[first:], starts, length, d_centred)
        correlate(d_lost, rows, removed[first:], starts, length, d_analysis)
        if onward:
            multiply(centred_t, d_kept, rows, inner[first:], starts, length, True)
            multiply(minus_analysis_t, d_lost, rows, inner[first:], starts, length, True)
