"""Bring a tile's channels to the form that the engine takes."""

from collections.abc import Iterator

import numpy as np

from denoise.colour import from_opponent, to_opponent
from denoise.noise.samples import is_grey
from denoise.pipeline.plan import Plan
from denoise.pipeline.stages.stage import Change, Noisy, Stage


class SplitGrey(Stage):
    """Grey that is stored in three channels is denoised once; in a tile with colour, thrice."""

    @staticmethod
    def applies(plan: Plan) -> bool:
        return plan.channels == 1

    def forward(self) -> Iterator[Noisy]:
        values = self.noisy.values
        is_one = values.shape[-1] == 1 or is_grey(np.concatenate(values))
        for channel in range(1 if is_one else 3):
            yield self.noisy.holding(values[..., channel : channel + 1])

    def inverse(self, *changes: Change) -> Change:
        return Change(np.concatenate([change.values for change in changes], axis=-1))


class Centre(Stage):
    """Go to float32 near zero, where it is finest. A constant does not affect the change."""

    def forward(self) -> Iterator[Noisy]:
        values = self.noisy.values
        middle = np.median(values[:, ::8, ::8].reshape(-1, values.shape[-1]), axis=0)
        yield self.noisy.holding((values - middle).astype(np.float32))


class OpponentColour(Stage):
    """Turn RGB into luminance and chroma."""

    def forward(self) -> Iterator[Noisy]:
        yield self.noisy.holding(to_opponent(self.noisy.values))

    def inverse(self, change: Change) -> Change:
        return change.holding(from_opponent(change.values))
