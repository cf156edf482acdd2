"""The weights that training starts from: each pass is a smooth threshold on the learned atoms."""

import numpy as np
from numpy.typing import NDArray

from denoise.engines.layout import Patch
from denoise.engines.passes import Chain, Pass
from denoise.engines.products import Array

# The slope and the place of the threshold. On noisy codes it cuts near 2.5 deviations, and on
# those of an estimate near 0.5.
ON_NOISY, ON_ESTIMATE = (0.75, 2.0), (1.5, 0.5)
FAINT = 0.02  # Passes that follow others start with this share of their effect, so do no harm.


def threshold_passes(
    atoms: Array, patch: Patch, n_passes: int, width: int, following: bool
) -> Chain:
    """Return passes of `width` atoms at most, `following` other passes or on the noisy image."""
    pixels = patch.planes * patch.rows * patch.columns
    constants = np.tile(np.eye(patch.channels), pixels) / np.sqrt(pixels)
    varied = _most_varied(atoms.reshape(len(atoms), -1), width - patch.channels)
    frame = _tighten(np.vstack([constants, varied]))
    norms = np.maximum(np.linalg.norm(frame, axis=1, keepdims=True), 1e-3)
    passes = []
    for k in range(n_passes):
        slope, threshold = ON_ESTIMATE if k or following else ON_NOISY
        bias = np.full((len(frame), 1), -slope * threshold)
        bias[: patch.channels] = 2  # Patch means are kept.
        synthesis = (frame * norms).T * (FAINT if following else 1)
        weights = (frame / norms, 0 * bias, slope * np.eye(len(frame)), bias, synthesis)
        passes.append(Pass(*(np.ascontiguousarray(matrix, np.float32) for matrix in weights)))
    return Chain(patch, tuple(passes))


def _tighten(rows: NDArray[np.floating], rounds: int = 5) -> NDArray[np.floating]:
    """Return a nearby tight frame: with all gains at 1, it gives a patch back unchanged.

    Rows are brought to one length between rounds, or those beyond a basis would wither to zero.
    """
    frame = rows.astype(np.float64)
    for _ in range(rounds):
        left, _, right = np.linalg.svd(frame, full_matrices=False)
        tight = left @ right
        frame = tight / np.maximum(np.linalg.norm(tight, axis=1, keepdims=True), 1e-9)
    return tight


def _most_varied(atoms: Array, count: int) -> Array:
    """Pick atoms one by one, each the least like those before it."""
    likeness, picked = np.zeros(len(atoms)), [0]
    while len(picked) < min(count, len(atoms)):
        likeness += (atoms @ atoms[picked[-1]]) ** 2
        likeness[picked] = np.inf
        picked.append(int(likeness.argmin()))
    return atoms[picked]
