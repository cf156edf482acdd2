"""What a stage is, and what passes from one to the next."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.pipeline.plan import Plan
from denoise.pipeline.tiling import Tile

Array = NDArray[Any]  # Always (planes, rows, columns, channels).


class Noisy(NamedTuple):
    """A tile's values with their margin, NaN where missing. The tile is these rows and columns."""

    values: Array
    rows: slice
    columns: slice
    source: Tile | None = None  # Where the values lay in the image when they were read.
    sigma: Array | None = (
        None  # In one channel: each pixel's noise, over that of the model's curve.
    )

    @property
    def core(self) -> Array:
        """The values without their margin."""
        return self.crop(self.values)

    def crop(self, array: Array) -> Array:
        """Take the margin off an array that is laid out as the values are."""
        return array[:, self.rows, self.columns]

    def holding(self, values: Array) -> "Noisy":
        return self._replace(values=values)

    def moved(self, move: Callable[[Array], Array], rows: slice, columns: slice) -> "Noisy":
        """Rearrange the pixels, and their σ with them. The core is then these rows and columns."""
        sigma = None if self.sigma is None else move(self.sigma)
        return Noisy(move(self.values), rows, columns, sigma=sigma)


class Change(NamedTuple):
    """What to add to the core of a `Noisy`; NaN where a pixel must stay."""

    values: Array
    share: Array | float = 1.0  # How much of the engine's change each pixel got, from 0 to 1.

    def holding(self, values: Array) -> "Change":
        return self._replace(values=values)


@dataclass
class Stage:
    """One step towards the engine, and its inverse. An instance serves one tile."""

    plan: Plan
    noisy: Noisy

    @property
    def threshold_unit(self) -> Array | float:
        """The unit for thresholds on stabilised values: σ as assumed, and at least the typical."""
        sigma = self.noisy.sigma
        return self.plan.strengths[0] * (1.0 if sigma is None else np.maximum(sigma, 1))

    @staticmethod
    def applies(plan: Plan) -> bool:
        """Whether this plan needs the stage."""
        return True

    @staticmethod
    def margin(plan: Plan, inner: int) -> int:
        """The margin that the stage needs, if the stages after it need `inner` pixels."""
        return inner

    def forward(self) -> Iterator[Noisy]:
        """Yield what the next stage works on: one picture, or several parts."""
        yield self.noisy

    def inverse(self, change: Change, /) -> Change:
        """Turn the change of each part that `forward` yielded into that of `noisy`."""
        return change
