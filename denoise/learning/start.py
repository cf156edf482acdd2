"""The weights that tuning starts from: each pass is a smooth threshold on the learned atoms."""

import numpy as np
from numpy.typing import NDArray

from denoise.engines.tuned import Pass

N_SETTLING = 100  # Rounds of thresholding and refitting; a second or two in all.


def threshold_passes(
    atoms: NDArray[np.float32], patches: NDArray[np.float32], n_passes: int, width: int
) -> dict[str, NDArray[np.float32]]:
    """Return the tuning of `n_passes` passes with `width` atoms at most, and the fast finish."""
    _, size, _, channels = atoms.shape
    constants = np.tile(np.eye(channels), size * size) / size
    varied = _most_varied(atoms.reshape(len(atoms), -1), width - channels)
    frame = _tighten(np.vstack([constants, varied]))
    # Tightening bends the atoms; let them settle where a threshold again keeps few of them.
    samples = patches.reshape(len(patches), -1)
    for _ in range(N_SETTLING):
        codes = frame[channels:].astype(np.float32) @ samples.T
        pull = codes * (abs(codes) > 1) @ samples / len(samples)
        frame = _tighten(np.vstack([constants, pull + 1e-6 * frame[channels:]]))
    norms = np.maximum(np.linalg.norm(frame, axis=1, keepdims=True), 1e-3)
    tuning: dict[str, NDArray[np.float32]] = {}
    for k in range(n_passes + 1):
        # The first pass judges noisy codes, and cuts near 2.5 deviations. Later ones judge
        # cleaned codes, and cut near 0.5.
        slope, threshold = (0.75, 2.0) if k == 0 else (1.5, 0.5)
        bias = np.full((len(frame), 1), -slope * threshold)
        bias[:channels] = 2  # Patch means are kept.
        weights = (frame / norms, slope * np.eye(len(frame)), bias, (frame * norms).T)
        named = zip(Pass._fields, weights, strict=True)
        tuning |= {f"{name}{k}": w.astype(np.float32) for name, w in named}
    return tuning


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


def _most_varied(atoms: NDArray[np.float32], count: int) -> NDArray[np.float32]:
    """Pick atoms one by one, each the least like those before it."""
    likeness, picked = np.zeros(len(atoms)), [0]
    while len(picked) < min(count, len(atoms)):
        likeness += (atoms @ atoms[picked[-1]]) ** 2
        likeness[picked] = np.inf
        picked.append(int(likeness.argmin()))
    return atoms[picked]
