"""Subtract the offsets of whole rows or columns, which the analysis has measured."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from denoise.pipeline.plan import Plan
from denoise.pipeline.stages.stage import Array, Change, Noisy, Stage


class SubtractStripes(Stage):
    @staticmethod
    def applies(plan: Plan) -> bool:
        return bool(plan.stripes)

    @cached_property
    def offsets(self) -> Array:
        source = self.noisy.source
        assert source is not None
        stripes = [self.plan.stripes[page] for page in source.pages]
        return np.stack([plane[source.rows, source.columns] for plane in stripes])

    def forward(self) -> Iterator[Noisy]:
        yield self.noisy.holding(self.noisy.values - self.offsets)

    def inverse(self, change: Change) -> Change:
        return change.holding(change.values - self.noisy.crop(self.offsets))
