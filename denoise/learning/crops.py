"""Draw the crops of a training step from whole examples."""

from collections.abc import Sequence

import numpy as np

from denoise.engines.products import Array
from denoise.learning.training import Example

SIGMAS = (2, 75)  # The range of noise that layers are for, on the 0-255 scale.
TYPICAL_ERROR = 0.1  # A denoised photograph's mean square error, in units of the noise's.
SIDE = 56  # Wide enough for the layers' reach; powers of two collide in the processor's cache.


def draw_sigma(rng: np.random.Generator) -> float:
    """Mostly the stronger noise, which is harder and matters more."""
    return float(SIGMAS[0] * (SIGMAS[1] / SIGMAS[0]) ** rng.random() ** 0.5)


def in_decibels(noisy: Array, estimate: Array, target: Array) -> Example:
    """Weigh an example by its error so far, so that a decibel counts the same in each."""
    weight = TYPICAL_ERROR / (np.mean((estimate - target) ** 2) + TYPICAL_ERROR / 4)
    return Example(noisy, estimate, target, np.asarray(weight, np.float32))


class Crops:
    """Draws `count` crops of `side` pixels, with all their planes, and mirrors some.

    A larger example is drawn more often. Crops of one plane each are stacked, which is faster.
    """

    def __init__(self, examples: Sequence[Example], count: int, side: int = SIDE) -> None:
        self.examples, self.count = examples, count
        self.side = min(side, *(n for example in examples for n in example.noisy.shape[1:3]))
        areas = np.cumsum([example.noisy.size for example in examples])
        self.bounds = areas / areas[-1]

    def __call__(self, rng: np.random.Generator) -> list[Example]:
        crops = [self._crop(rng) for _ in range(self.count)]
        if any(len(crop.noisy) > 1 for crop in crops):
            return crops
        return [Example(*map(np.concatenate, zip(*crops, strict=True)))]

    def _crop(self, rng: np.random.Generator) -> Example:
        example = self.examples[int(np.searchsorted(self.bounds, rng.random()))]
        shape = example.noisy.shape
        y, x = (rng.integers(n - self.side + 1) for n in shape[1:3])
        box, order = np.s_[:, y : y + self.side, x : x + self.side], rng.choice([1, -1])
        return Example(*(np.broadcast_to(block, shape)[box][:, :, ::order] for block in example))
