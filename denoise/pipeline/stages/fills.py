"""Treat constant fills as missing: they stay as they are, and affect no other pixel."""

from collections.abc import Iterator

import numpy as np

from denoise.noise.missing import fills
from denoise.pipeline.stages.stage import Noisy, Stage


class HideFills(Stage):
    def forward(self) -> Iterator[Noisy]:
        values = self.noisy.values
        filled = fills(values)[..., None]
        yield self.noisy.holding(np.where(filled, np.nan, values) if filled.any() else values)
