"""The weights that training starts from: each layer is a smooth threshold on the learned atoms."""

import numpy as np
from numpy.typing import NDArray

from denoise.engines.layers import BIAS, KEPT, N_PER_ATOM, OWN, Layer
from denoise.engines.layout import Patch
from denoise.engines.network import Network, shifted_offsets
from denoise.engines.products import Array

# The slope and the place of the threshold. On noisy codes it cuts near 2.5 deviations, and on
# those of an estimate near 0.5.
ON_NOISY, ON_ESTIMATE = (0.75, 2.0), (1.5, 0.5)
FAINT = 0.02  # Layers that follow others start with this share of their effect, so do no harm.


def threshold_network(
    atoms: Array, patch: Patch, stride: int, depth: int, width: int, following: bool
) -> Network:
    """Return `depth` layers of at most `width` atoms, `following` others or on the noisy image."""
    pixels = patch.planes * patch.rows * patch.columns
    constants = np.tile(np.eye(patch.channels), pixels) / np.sqrt(pixels)
    varied = _most_varied(atoms.reshape(len(atoms), -1), width - patch.channels)
    frame = _tighten(np.vstack([constants, varied]))
    norms = np.maximum(np.linalg.norm(frame, axis=1, keepdims=True), 1e-3)
    rng, n_atoms, n_units = np.random.default_rng(0), len(frame), max(len(frame) // 2, 1)
    layers = []
    for k in range(depth):
        slope, threshold = ON_ESTIMATE if k or following else ON_NOISY
        per_atom = np.zeros((n_atoms, N_PER_ATOM))
        per_atom[:, [OWN, BIAS, KEPT]] = slope, -slope * threshold, 1
        per_atom[: patch.channels, BIAS] = 2  # Patch means are kept.
        hidden = rng.normal(0, n_atoms**-0.5, (n_units, n_atoms + 1))
        synthesis = (frame * norms).T * (FAINT if following else 1)
        weights = (frame / norms, hidden, np.zeros((n_atoms, n_units)), per_atom, synthesis)
        layers.append(Layer(*(np.ascontiguousarray(matrix, np.float32) for matrix in weights)))
    return Network(patch, stride, tuple(layers), shifted_offsets(stride, depth))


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
