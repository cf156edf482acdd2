"""The bm3d package with its default profile, on one thread."""

import hashlib
from importlib.metadata import version

import numpy as np

from benchmarks.common import BUILD, psnr
from denoise.report.peers import block_matching


def denoise(noisy: np.ndarray, sigma: float) -> np.ndarray:
    return block_matching(np.atleast_3d(noisy), sigma).reshape(noisy.shape)


def score(clean: np.ndarray, noisy: np.ndarray, sigma: float) -> float:
    """Return its PSNR. All sets take it over half an hour, so each score is kept on disk."""
    key = hashlib.sha256(clean.tobytes() + noisy.tobytes() + f"{sigma}{version('bm3d')}".encode())
    path = BUILD / "bm3d" / key.hexdigest()
    if not path.exists():
        result = psnr(clean, denoise(noisy, sigma))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(result))
    return float(path.read_text())
