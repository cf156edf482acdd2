"""Fade the change out where it is not safe.

That is everywhere, as far as the trial run found harm; and at contrast beyond what the engine was
trained for, as stars have. Such peaks are also cut off before the engine sees them.
"""

from collections.abc import Iterator
from functools import cached_property, reduce

import numpy as np

from denoise.noise.neighbours import extremes
from denoise.pipeline.plan import Plan
from denoise.pipeline.stages.stage import Array, Change, Noisy, Stage

# σ within 3 × 3 pixels. From STEEP on little is left to gain, and a slight error in the
# estimate loses more.
STEEP, STEEPEST = 35, 70
HIGHEST = 100  # About the most that training shows. A peak of 1000 rings for a dozen pixels.
CELL = 16  # What fills less than half of such a square is a peak.


class Fade(Stage):
    @staticmethod
    def applies(plan: Plan) -> bool:
        return plan.guards.spares_peaks

    @cached_property
    def peakless(self) -> tuple[Array, Array]:
        return without_peaks(self.noisy.values, self.threshold_unit)

    def forward(self) -> Iterator[Noisy]:
        yield self.noisy.holding(self.peakless[0])

    def inverse(self, change: Change) -> Change:
        share = self.plan.guards.trust * self.noisy.crop(self.peakless[1])
        return Change(share * change.values, share * change.share)


def without_peaks(stabilised: Array, unit: Array | float) -> tuple[Array, Array]:
    """Return the values with their peaks cut off, and the share of a change to make at each."""
    rough = stabilised.astype(np.float32)
    low, high = extremes(rough)
    span = reduce(np.fmax, np.moveaxis(high - low, -1, 0))[..., None] / unit
    share = np.clip((STEEPEST - span) / (STEEPEST - STEEP), 0, 1)
    if np.ptp(stabilised) < HIGHEST:
        return stabilised, share
    darkest, brightest = extremes(_medians(rough))
    height, width = stabilised.shape[1:3]
    low, high = (
        bound.repeat(CELL, 1).repeat(CELL, 2)[:, :height, :width]
        for bound in (darkest - HIGHEST, brightest + HIGHEST)
    )
    above, below = stabilised > high, stabilised < low
    if not (above.any() or below.any()):
        return stabilised, share
    share[(above | below).any(axis=-1)] = 0
    return np.where(above, high, np.where(below, low, stabilised)), share


def _medians(values: Array) -> Array:
    """Return the median of each cell, from 4 × 4 of its pixels; NaN if any of them is missing."""
    some = values[:, :: CELL // 4, :: CELL // 4]
    depth, height, width, channels = some.shape
    some = np.pad(some, [(0, 0), (0, -height % 4), (0, -width % 4), (0, 0)], "symmetric")
    return np.median(some.reshape(depth, -(-height // 4), 4, -1, 4, channels), axis=(2, 4))
