"""Give the engine exactly its margin at every scale, mirrored where the image ends."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from denoise.pipeline.plan import Plan
from denoise.pipeline.pyramid import shrinkage
from denoise.pipeline.stages.stage import Array, Noisy, Stage


class MirrorBorder(Stage):
    @staticmethod
    def margin(plan: Plan, inner: int) -> int:
        return plan.engine.margin * shrinkage(plan.levels)

    def forward(self) -> Iterator[Noisy]:
        noisy, margin = self.noisy, self.margin(self.plan, 0)
        box = noisy.rows, noisy.columns
        rows, columns = (slice(margin, margin + span.stop - span.start) for span in box)
        pad = partial(with_margin, box=box, margin=margin, multiple=shrinkage(self.plan.levels))
        yield noisy.moved(pad, rows, columns)


def with_margin(values: Array, box: tuple[slice, slice], margin: int, multiple: int) -> Array:
    """Return a box and its margin, mirrored beyond the planes' edges, its sides rounded up."""
    inside, padding = [], []
    for span, length in zip(box, values.shape[1:3], strict=True):
        start = span.start - margin
        stop = start + math.ceil((span.stop + margin - start) / multiple) * multiple
        inside.append(slice(max(start, 0), min(stop, length)))
        padding.append((max(-start, 0), max(stop - length, 0)))
    return np.pad(values[:, *inside], [(0, 0), *padding, (0, 0)], "symmetric")
