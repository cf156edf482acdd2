"""Remove more or less than the noise that was found, in luminance and in chroma."""

from collections.abc import Iterator

import numpy as np

from denoise.pipeline.stages.stage import Change, Noisy, Stage


class Strength(Stage):
    """A strength above 1 assumes more noise. One below 1 puts some of it back.

    The engine judges each channel by the others too. So if chroma has a strength of its own, it is
    taken from a second run, and luminance stays as it would be without.
    """

    @property
    def factors(self) -> list[float]:
        return list(dict.fromkeys(map(float, self.plan.strengths[: self.plan.channels])))

    def forward(self) -> Iterator[Noisy]:
        for factor in self.factors:
            yield self.noisy.holding(self.noisy.values / factor) if factor > 1 else self.noisy

    def inverse(self, *changes: Change) -> Change:
        amounts, factors = self.plan.amounts, self.factors
        values = changes[-1].values * (amounts * np.float32(factors[-1]))
        if len(changes) > 1:
            values[..., 0] = changes[0].values[..., 0] * (amounts[0] * factors[0])
        return Change(values, amounts[0])
