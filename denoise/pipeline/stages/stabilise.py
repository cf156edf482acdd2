"""Go to units in which the noise has σ = 1 at every brightness."""

from collections.abc import Iterator
from functools import cached_property

from denoise.pipeline.stages.stage import Change, Noisy, Stage


class Stabilise(Stage):
    @cached_property
    def stabilised(self) -> Noisy:
        return self.noisy.holding(self.plan.stabiliser.forward(self.noisy.values))

    def forward(self) -> Iterator[Noisy]:
        yield self.stabilised

    def inverse(self, change: Change) -> Change:
        return change.holding(
            self.plan.stabiliser.change(self.noisy.core, self.stabilised.core, change.values)
        )
