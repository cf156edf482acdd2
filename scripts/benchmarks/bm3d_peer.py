"""The bm3d package with its default profile, on one thread."""

import hashlib
from importlib.metadata import version

import bm3d
import numpy as np

from benchmarks.common import BUILD, psnr


def denoise(noisy: np.ndarray, sigma: float) -> np.ndarray:
    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    run = bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d
    return 255 * run(noisy / 255, sigma / 255, profile)


def score(clean: np.ndarray, noisy: np.ndarray, sigma: float) -> float:
    """Return its PSNR. All sets take it over half an hour, so each score is kept on disk."""
    key = hashlib.sha256(clean.tobytes() + noisy.tobytes() + f"{sigma}{version('bm3d')}".encode())
    path = BUILD / "bm3d" / key.hexdigest()
    if not path.exists():
        result = psnr(clean, denoise(noisy, sigma))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(result))
    return float(path.read_text())
