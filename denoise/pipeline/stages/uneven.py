"""Look up σ for each pixel, where the noise differs over the frame or from plane to plane."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from denoise.pipeline.plan import MOST_UNEQUAL, Plan
from denoise.pipeline.stages.stage import Array, Change, Noisy, Stage


class AttachSigma(Stage):
    """The engine takes one σ for all channels of a pixel, so unlike channels are scaled alike."""

    @staticmethod
    def applies(plan: Plan) -> bool:
        return not plan.noise.is_even

    @cached_property
    def sigma(self) -> Array:
        source = self.noisy.source
        assert source is not None
        planes, frame = source.group.places(source.pages), source.group.frame
        return self.plan.noise.relative(planes, source.rows, source.columns, frame)

    @cached_property
    def channel_scales(self) -> Array:
        scales = np.sqrt(np.mean(self.sigma**2, axis=(0, 1, 2)))
        return (
            np.maximum(scales / (scales.max() or 1), 1 / MOST_UNEQUAL)
            if scales.any()
            else 1 + scales
        )

    def forward(self) -> Iterator[Noisy]:
        values, sigma = self.noisy.values, self.sigma
        if sigma.shape[-1] > 1:
            values = values / self.channel_scales
            sigma = (sigma / self.channel_scales).max(axis=-1, keepdims=True)
        yield self.noisy._replace(values=values, sigma=sigma)

    def inverse(self, change: Change) -> Change:
        scales = self.channel_scales if self.sigma.shape[-1] > 1 else 1
        return change.holding(change.values * (scales * (self.noisy.crop(self.sigma) > 0)))
