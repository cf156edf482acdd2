"""Remove JPEG's blocks and ringing, before anything else moves the pixels off their blocks."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from denoise.engines import jpeg
from denoise.engines.weights import read_networks
from denoise.pipeline.plan import Plan
from denoise.pipeline.stages.gaps import filled
from denoise.pipeline.stages.stage import Array, Change, Noisy, Stage


class RestoreJpeg(Stage):
    @staticmethod
    def applies(plan: Plan) -> bool:
        return plan.compression is not None

    @staticmethod
    def margin(plan: Plan, inner: int) -> int:
        return max(inner, jpeg.MARGIN)

    @cached_property
    def change(self) -> Array:
        values, rows, columns, source, _ = self.noisy
        assert source and self.plan.compression
        quantisation, amount = self.plan.compression
        corners = np.subtract((source.rows.start, source.columns.start), quantisation.origin)
        padding = list(map(_to_whole_blocks, corners, (rows, columns), values.shape[1:3]))
        whole = np.pad(filled(values), [(0, 0), *padding, (0, 0)], "symmetric")
        change = jpeg.find_change(read_networks(self.plan.dictionary), whole, quantisation.tables)
        (top, _), (left, _) = padding
        return amount * change[:, top : top + values.shape[1], left : left + values.shape[2]]

    def forward(self) -> Iterator[Noisy]:
        yield self.noisy.holding(self.noisy.values + self.change)

    def inverse(self, change: Change) -> Change:
        # A pixel that the denoiser must leave, such as a star, was still compressed.
        total = np.nan_to_num(change.values) + self.noisy.crop(self.change)
        return change.holding(np.where(np.isnan(self.noisy.core), np.nan, total))


def _to_whole_blocks(first: int, core: slice, length: int) -> tuple[int, int]:
    """Return the padding that gives a line of pixels its margin, and both ends a block's edge."""
    before = max(jpeg.MARGIN - core.start, 0)
    before += (first - before) % jpeg.BLOCK
    after = max(jpeg.MARGIN - (length - core.stop), 0)
    return before, after + -(before + length + after) % jpeg.BLOCK
