"""Keep some images out of tuning, and score on them."""

import numpy as np

from denoise.arrays import apply
from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError
from denoise.learning.crops import Plane

SIGMA = 25
MOST_PIXELS = 2**20  # Enough for a steady score, in a second or two.


def hold_out(planes: list[Plane]) -> tuple[list[Plane], list[Plane]]:
    """Split off the last tenth, so that neighbours in a folder stay together; or a lone image's."""
    if len(planes) == 1:
        if len(planes[0]) < 32:
            raise DenoiseError("The image is too small to tune on. Give a larger one, or several.")
        planes = np.split(planes[0], [len(planes[0]) * 4 // 5])
    count = max(1, min(len(planes) // 10, MOST_PIXELS // planes[-1][..., 0].size))
    return planes[:-count], planes[-count:]


def score(dictionary: Dictionary, planes: list[Plane]) -> float:
    """Return the PSNR over all the planes' pixels, with the same white noise on every call."""
    rng = np.random.default_rng(0)
    errors = [
        apply(clean + rng.normal(0, SIGMA, clean.shape), dictionary, SIGMA, channel_axis=-1) - clean
        for clean in planes
    ]
    return float(10 * np.log10(255**2 / np.mean(np.concatenate(errors, axis=None) ** 2)))
