"""Draw no shapes in a Gaussian random field.

In such a tile nothing tells picture from noise but the spectrum, and the best estimate is a linear
filter. The engine would join the strongest fluctuations into fibres that are not there. So its
result is replaced by the linear filter that comes nearest to it.
"""

import numpy as np

from denoise.pipeline.plan import Plan
from denoise.pipeline.stages.stage import Array, Change, Stage

LEAST_SIDE = 64  # Fewer pixels cannot show that they are Gaussian.
OCTAVES = 4
VISIBLE = 0.02  # Of σ. Finer detail than this in a result shows no shapes.
# Bounds that Gaussian noise keeps to: on any value in units of its RMS, on the excess kurtosis in
# standard errors, and on the power at one frequency over that of its like.
EXTREME, CHANCE, PEAK = 5.5, 5, 32
SECTORS = 4  # Directions in which the filter may differ.


class Linearise(Stage):
    @staticmethod
    def applies(plan: Plan) -> bool:
        return plan.guards.spares_peaks and not plan.plane_margin

    def inverse(self, change: Change) -> Change:
        (noisy,) = self.noisy.core
        if min(noisy.shape[:2]) < LEAST_SIDE or not is_gaussian(noisy[..., 0]):
            return change
        clean = noisy + change.values[0]
        if np.std(np.diff(clean[..., 0], 2)) < VISIBLE:
            return change
        filtered = nearest_linear(noisy, clean)
        return change if filtered is None else change.holding((filtered - noisy)[None])


def is_gaussian(plane: Array) -> bool:
    """Whether a plane's details are Gaussian in every octave, as edges and spots are not."""
    for _ in range(OCTAVES):
        height, width = (length // 2 * 2 for length in plane.shape)
        plane = plane[:height, :width]
        middle = plane[1:-1, 1:-1]
        details = (
            4 * middle - plane[:-2, 1:-1] - plane[2:, 1:-1] - plane[1:-1, :-2] - plane[1:-1, 2:]
        )
        squares = np.square(details)
        squares /= squares.mean() or 1
        kurtosis, error = np.mean(squares**2) - 3, np.sqrt(24 / squares.size)
        if squares.max() > EXTREME**2 or abs(kurtosis) > CHANCE * error + 0.05:
            return False
        plane = plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2]
    return True


def nearest_linear(noisy: Array, clean: Array) -> Array | None:
    """Filter an (H, W, C) plane so that it comes nearest to `clean`; None if it shows a lattice."""
    from scipy.fft import dctn, idctn

    given, wanted = (dctn(plane, axes=(0, 1), norm="ortho") for plane in (noisy, clean))
    down, across = np.meshgrid(*(np.arange(n) / n for n in noisy.shape[:2]), indexing="ij")
    # Rings that widen with the frequency, so that each has a level spectrum and enough values.
    rings = np.rint(6 * np.log1p(np.hypot(down, across) * max(noisy.shape) / 4))
    sectors = np.minimum(np.arctan2(down, across) * 2 / np.pi * SECTORS, SECTORS - 1).astype(int)
    bins = (rings.astype(int) * SECTORS + sectors).ravel()
    for channel in range(noisy.shape[2]):
        x, y = given[..., channel].ravel(), wanted[..., channel].ravel()
        power, cross, count = (np.bincount(bins, each)[bins] for each in (x * x, x * y, None))
        if (x * x * count > PEAK * power).any():
            return None
        given[..., channel] *= (cross / np.maximum(power, 1e-30)).reshape(down.shape)
    return idctn(given, axes=(0, 1), norm="ortho")
