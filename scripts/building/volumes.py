"""Examples for the layers whose atoms span several planes."""

import numpy as np

from building.clips import clip
from building.kept import kept
from building.pictures import LUMA
from denoise.colour import to_opponent
from denoise.engines.unrolled import Route
from denoise.learning.crops import draw_sigma, in_decibels
from denoise.learning.training import Example

DEPTH, SIDE, MARGIN, CROP = 10, 76, 6, 42
COLOUR_SHARE = 0.08  # Of the films. Each gives three examples.


@kept
def stacks(count: int) -> list[np.ndarray]:
    """Make clean stacks, in units of the noise that they are to get."""
    rng, found = np.random.default_rng(0), []
    for _ in range(count):
        sigma = draw_sigma(rng)
        clean = clip((DEPTH, SIDE, SIDE), sigma, rng)
        if clean.shape[3] == 3:
            clean = to_opponent(clean) if rng.random() < COLOUR_SHARE else clean @ LUMA
        found.append((clean - clean.mean(axis=(0, 1, 2))) / sigma)
    return found


def examples(cleans: list[np.ndarray], before: dict[int, Route]) -> list[Example]:
    """Add noise, and estimate each plane with what runs `before`, by channels."""
    rng, found = np.random.default_rng(0), []
    for clean in cleans:
        noisy = clean + rng.standard_normal(clean.shape, np.float32)
        estimate = before[clean.shape[3]].estimate(noisy)
        for channel in range(clean.shape[3]):
            inside = np.s_[:, MARGIN:-MARGIN, MARGIN:-MARGIN, channel : channel + 1]
            blocks = (block[inside].copy() for block in (noisy, estimate, clean))
            found.append(in_decibels(*blocks))
    return found
