"""The denoisers whose speed is compared, each on one thread. Peers are imported when they run."""

from collections.abc import Callable
from functools import partial

import numpy as np

import denoise
from benchmarks import bm3dcpu_peer
from benchmarks.common import channel_axis, ours

Denoiser = Callable[[np.ndarray, float], np.ndarray]


def _ours(**options: object) -> Denoiser:
    return lambda noisy, sigma: ours([noisy], sigma=sigma, threads=1, **options)[0]


def _bm3d(noisy: np.ndarray, sigma: float) -> np.ndarray:
    from denoise.report.peers import block_matching

    return block_matching(np.atleast_3d(noisy), sigma).reshape(noisy.shape)


def _spams(noisy: np.ndarray, sigma: float) -> np.ndarray:
    from benchmarks import spams_denoiser

    return spams_denoiser.denoise(noisy, sigma, denoise.Dictionary.builtin().atoms)


def _scikit_image(noisy: np.ndarray, sigma: float) -> np.ndarray:
    from skimage.restoration import denoise_nl_means

    return denoise_nl_means(noisy, h=0.6 * sigma, sigma=sigma, channel_axis=channel_axis(noisy))


def _opencv(noisy: np.ndarray, sigma: float) -> np.ndarray:
    import cv2

    cv2.setNumThreads(1)
    # It takes 8 bits. On RGB it treats the three channels together, which suits white noise.
    return cv2.fastNlMeansDenoising(noisy.round().clip(0, 255).astype(np.uint8), h=0.9 * sigma)


DENOISERS: dict[str, Denoiser] = {
    "tuned": _ours(),
    "tuned, fast": _ours(fast=True),
    "omp": _ours(engine="omp"),
    "omp through SPAMS": _spams,
    "bm3d": _bm3d,
    "BM3DCPU, `block_step=4`": partial(bm3dcpu_peer.denoise, block_step=4),
    "BM3DCPU": partial(bm3dcpu_peer.denoise, block_step=8),
    "scikit-image NL means": _scikit_image,
    "OpenCV NL means": _opencv,
}
