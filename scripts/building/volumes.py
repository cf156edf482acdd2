"""Examples for the passes whose atoms span several planes."""

import numpy as np

from building.clips import clip
from building.pictures import LUMA
from denoise.colour import to_opponent
from denoise.engines.network import Network, run_network
from denoise.learning.crops import draw_sigma, in_decibels
from denoise.learning.training import Example

N_CLIPS, SIDE, MARGIN, CROP = 1600, 76, 6, 40
COLOUR_SHARE = 0.08  # Of the films. Each gives three examples.


def examples(depth: int, count: int, before: dict[int, Network], seed: int = 0) -> list[Example]:
    """Make noisy stacks, and estimate each plane with the passes that run `before`, by channels."""
    rng, found = np.random.default_rng(seed), []
    while len(found) < count:
        sigma = draw_sigma(rng)
        clean = clip((depth, SIDE, SIDE), sigma, rng)
        if clean.shape[3] == 3:
            clean = to_opponent(clean) if rng.random() < COLOUR_SHARE else clean @ LUMA
        clean = (clean - clean.mean(axis=(0, 1, 2))) / sigma
        noisy = clean + rng.standard_normal(clean.shape, np.float32)
        estimate = run_network(before[clean.shape[3]], noisy, noisy)
        for channel in range(clean.shape[3]):
            inside = np.s_[:, MARGIN:-MARGIN, MARGIN:-MARGIN, channel : channel + 1]
            blocks = (block[inside].copy() for block in (noisy, estimate, clean))
            found.append(in_decibels(*blocks))
    return found
