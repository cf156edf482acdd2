"""Elad–Aharon through `spams.omp`: the baseline for the speed of the `omp` engine."""

import numpy as np
import spams
from numpy.lib.stride_tricks import sliding_window_view

from denoise.engines.omp import tolerance

# Patches per call: enough to hide SPAMS's set-up, few enough to stay in the processor's cache.
BAND = 8192


def denoise(noisy: np.ndarray, sigma: float, atoms: np.ndarray) -> np.ndarray:
    """Denoise a grey image on the 0–255 scale with (n, size, size, 1) atoms, on one thread."""
    size = atoms.shape[1]
    rows = np.ascontiguousarray(atoms.reshape(len(atoms), -1), np.float32)
    windows = sliding_window_view(noisy.astype(np.float32), (size, size))
    height, width = windows.shape[:2]
    blend = 30 / sigma
    total = blend * noisy.astype(np.float32)
    step = max(BAND // width, 1)
    for top in range(0, height, step):
        patches = windows[top : top + step].copy().reshape(-1, size * size)
        means = patches.mean(axis=1, keepdims=True)
        patches -= means
        codes = spams.omp(
            patches.T,
            rows.T,
            L=size * size // 2,
            eps=tolerance(size * size) * sigma**2,
            numThreads=1,
        )
        clean = (codes.T @ rows + means).reshape(-1, width, size, size)
        for dy, dx in np.ndindex(size, size):
            total[top + dy : top + dy + len(clean), dx : dx + width] += clean[:, :, dy, dx]
    covers = [np.convolve(np.ones(count), np.ones(size)) for count in (height, width)]
    return total / (np.outer(*covers) + blend)
