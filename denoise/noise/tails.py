"""Heavy tails, whose spikes an engine would join into scratches where there is no picture."""

import numpy as np

from denoise.noise.blocks import cut_blocks, frequencies, powers
from denoise.noise.defects import GLARING
from denoise.noise.samples import Window

SIZE = 8
LOW = (frequencies(SIZE) > 0) & (frequencies(SIZE) < 0.55)
HIGH = frequencies(SIZE) >= 0.55
MOST_BLOCKS, FEWEST = 4000, 200
TAIL, GAUSSIAN = 0.999, 3.26  # A quantile, and Gaussian noise's there, about its block's mean.
HEAVY, HEAVIEST = 1.15, 1.5  # Under the first is chance. Over the second are outliers, and mended.
EMPTY = 0.35  # The share of blocks with less power at LOW than at HIGH. Pure noise gives a half.


def tail_factor(windows: list[Window], deviation: float) -> float:
    """Return how much stronger Gaussian noise would be that reached as far as this white noise.

    That is 1 where a picture fills the frame, since there assuming more costs detail.
    """
    blocks = cut_blocks(windows, SIZE, MOST_BLOCKS).reshape(-1, SIZE, SIZE) / deviation
    power = powers(blocks)
    empty = power[:, LOW].mean(axis=1) < power[:, HIGH].mean(axis=1)
    if empty.sum() < max(EMPTY * len(blocks), FEWEST):
        return 1.0
    sizes = abs(blocks[empty] - blocks[empty].mean(axis=(1, 2), keepdims=True))
    factor = float(np.quantile(np.where(sizes < GLARING, sizes, 0), TAIL)) / GAUSSIAN
    return min(factor, HEAVIEST) if factor > HEAVY else 1.0
