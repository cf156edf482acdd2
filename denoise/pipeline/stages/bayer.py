"""Give the engine a Bayer mosaic as four channels of half the size, which help each other."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from denoise.pipeline.plan import Plan
from denoise.pipeline.stages.stage import Array, Change, Noisy, Stage


class PackBayer(Stage):
    """Each 2 × 2 square becomes a pixel. The squares start at red or blue, as in training."""

    @staticmethod
    def applies(plan: Plan) -> bool:
        return plan.packs_bayer

    @staticmethod
    def margin(plan: Plan, inner: int) -> int:
        return 2 * (inner + 1)

    @cached_property
    def shift(self) -> int:
        """How many columns to put before the first: one if the first pixel is green."""
        pattern, source = self.plan.grid.pattern, self.noisy.source
        if source and "?" not in pattern:
            return ((pattern[0] == "G") + source.rows.start + source.columns.start) % 2
        squares = _packed(self.noisy.values, 0)
        falling, rising = (np.nansum(abs(squares[..., k] - squares[..., 3 - k])) for k in (0, 1))
        return int(falling < rising)  # The two greens are the most alike.

    def forward(self) -> Iterator[Noisy]:
        values, rows, columns, _, sigma = self.noisy
        if sigma is not None:
            sigma = np.sqrt(np.mean(_packed(sigma, self.shift) ** 2, axis=-1, keepdims=True))
        packed = _packed(values, self.shift)
        yield Noisy(packed, _halved(rows, 0), _halved(columns, self.shift), sigma=sigma)

    def inverse(self, change: Change) -> Change:
        _, height, width, _ = self.noisy.core.shape
        top, left = self.noisy.rows.start % 2, (self.noisy.columns.start + self.shift) % 2
        box = np.s_[:, top : top + height, left : left + width]
        return Change(_unpacked(change.values)[box])


def _packed(mosaic: Array, shift: int) -> Array:
    depth, height, width, _ = mosaic.shape
    even = np.pad(
        mosaic, [(0, 0), (0, height % 2), (shift, (width + shift) % 2), (0, 0)], "reflect"
    )
    squares = even.reshape(depth, even.shape[1] // 2, 2, -1, 2).swapaxes(2, 3)
    return squares.reshape(*squares.shape[:3], 4)


def _unpacked(packed: Array) -> Array:
    depth, height, width, _ = packed.shape
    return (
        packed.reshape(depth, height, width, 2, 2).swapaxes(2, 3).reshape(depth, 2 * height, -1, 1)
    )


def _halved(span: slice, shift: int) -> slice:
    return slice((span.start + shift) // 2, (span.stop + shift + 1) // 2)
