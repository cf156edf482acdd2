"""Training examples: clean crops and their noisy copies, in units of the noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from denoise.colour import to_opponent

Plane = NDArray[np.float32]

SIGMAS = (2, 75)  # The range of noise that a tuned dictionary is for, on the 0-255 scale.
SIDE = 56  # Wide enough for the passes' reach; powers of two collide in the processor's cache.


@dataclass(frozen=True)
class Crops:
    """Draws from (H, W, C) planes on the 0-255 scale.

    Crops are always mirrored at random. `augment` also turns, inverts and recolours them, which
    makes a few images stand for all images, but hides what is special about one kind of image.
    """

    planes: Sequence[Plane]
    augment: bool = False

    def batch(self, count: int, rng: np.random.Generator) -> tuple[Plane, Plane, Plane]:
        """Return clean crops, their noisy copies, and the weight of each in the loss."""
        low, high = np.log(SIGMAS)
        # Mostly the stronger noise, which is harder and matters more.
        sigmas = np.exp(low + (high - low) * rng.random(count) ** 0.5)
        clean = np.stack([self._crop(rng) / sigma for sigma in sigmas], dtype=np.float32)
        # In units of the noise the error falls about as 1 / σ; this evens out the decibels.
        weights = (sigmas / 25).astype(np.float32)
        return clean, clean + rng.standard_normal(clean.shape, np.float32), weights

    def _crop(self, rng: np.random.Generator) -> Plane:
        plane = self.planes[int(rng.integers(len(self.planes)))]
        y, x = (rng.integers(max(length - SIDE, 0) + 1) for length in plane.shape[:2])
        crop = plane[y : y + SIDE, x : x + SIDE, :]
        crop = np.pad(crop, [(0, SIDE - n) for n in crop.shape[:2]] + [(0, 0)], "symmetric")
        crop = crop[:, :: rng.choice([1, -1])] - crop.mean(axis=(0, 1))
        if not self.augment:
            return to_opponent(crop)
        crop = np.rot90(crop, int(rng.integers(4))) * rng.choice([1, 1, -1])
        if crop.shape[2] == 1:
            return crop
        crop = to_opponent(crop[..., rng.permutation(3)] if rng.random() < 0.3 else crop)
        # A camera's chroma noise differs from its luminance noise, and each channel is divided by
        # its own. And some images have little colour or none.
        kind = rng.random()
        chroma = (
            6 ** rng.uniform(-0.4, 1) if kind < 0.25 else rng.random() ** 2 if kind < 0.35 else 1
        )
        return crop * np.array([1, chroma, chroma], np.float32)
