"""Take a mosaic apart into its four pictures, or undo an enlargement."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from denoise.pipeline.grid import Lines, true_pixels
from denoise.pipeline.plan import Plan
from denoise.pipeline.stages.stage import Change, Noisy, Stage


class SplitGrid(Stage):
    @staticmethod
    def applies(plan: Plan) -> bool:
        return plan.grid.pitch > 1 and not (plan.grid.is_unusual or plan.packs_bayer)

    @staticmethod
    def margin(plan: Plan, inner: int) -> int:
        return inner * plan.grid.pitch

    @cached_property
    def lattices(self) -> list[tuple[Lines, Lines]]:
        """The lines of each true picture that has pixels in the tile's core."""
        return [
            (rows, columns)
            for rows, columns in self.plan.grid.lattices(self.noisy.values)
            if rows[self.noisy.rows].max() >= 0 and columns[self.noisy.columns].max() >= 0
        ]

    def forward(self) -> Iterator[Noisy]:
        noisy = self.noisy
        for rows, columns in self.lattices:
            pick = partial(true_pixels, rows=rows, columns=columns)
            yield noisy.moved(pick, _span(rows[noisy.rows]), _span(columns[noisy.columns]))

    def inverse(self, *changes: Change) -> Change:
        whole = np.zeros_like(self.noisy.core)
        for (rows, columns), change in zip(self.lattices, changes, strict=True):
            rows, columns = rows[self.noisy.rows], columns[self.noisy.columns]
            ys, xs = np.flatnonzero(rows >= 0), np.flatnonzero(columns >= 0)
            y, x = rows[ys], columns[xs]
            whole[:, ys[:, None], xs] = change.values[:, y[:, None] - y[0], x - x[0]]
        return Change(whole)


def _span(lines: Lines) -> slice:
    shown = lines[lines >= 0]
    return slice(shown[0], shown[-1] + 1)
