"""Decide whether the planes of a stack help each other, and along which axis."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from denoise.pipeline.analysis.correlation import Correlation, measure_correlation
from denoise.pipeline.analysis.group import along_stack
from denoise.pipeline.grid import FIELDS
from denoise.pipeline.plan import Plan
from denoise.pipeline.planes import Planes
from denoise.pipeline.settings import Settings

SIDE = 256  # Of the middle of a plane, which is all that is looked at.
RUNS, RUN = 4, 4  # So many runs of so many neighbouring planes stand for a stack.
SHARED = 0.25  # Of the noise. A fixed pattern of over a third is better removed plane by plane.
WINDOW = 4  # Planes that a patch spans.


class Stack:
    """The planes of one group, of which a few are read."""

    def __init__(self, planes: Planes, settings: Settings) -> None:
        self.planes, self.group, self.settings = planes, planes.group, settings
        self._middle = cache(lambda page: planes.page(page).middle(SIDE))

    def joined(self, plan: Plan, only: int | None) -> tuple[Plan, int | None]:
        """Return the plan for planes that help each other, and along which axis; or none.

        Once another group has chosen an axis, it is the `only` one to consider.
        """
        forced, letters = self.settings.planes == "together", self.planes.image.axes
        shape = self.group.pages.shape
        axes = [axis for axis in range(len(shape)) if shape[axis] > 1 and only in (None, axis)]
        axes = [a for a in axes if forced or letters[a] not in self.planes.image.unrelated]
        if not axes or self.settings.planes == "apart" or not plan.amounts.any():
            return plan, None
        if not along_stack(plan, self.settings, 2).plane_margin:
            cause = plan.dictionary.name if plan.engine.name == "tuned" else "the omp engine"
            return plan.noting(
                f"is denoised plane by plane, since {cause} is for single planes"
            ), None

        correlations = {axis: self._correlation(plan, axis) for axis in axes}
        if not forced:
            is_video = plan.grid.pattern == FIELDS
            related = [
                a for a in axes if is_video or correlations[a].is_related(blank=letters[a] in "ZT")
            ]
            axes = [axis for axis in related if correlations[axis].noise <= SHARED]
            if not axes:
                cause = "share their noise" if related else "do not seem related"
                return plan.noting(f"is denoised plane by plane, since its planes {cause}"), None
        axis = max(axes, key=lambda axis: correlations[axis].promise(shape[axis]))
        # Noise that neighbours share does not average out, so their mean has that much more of it.
        level = (1 + (min(shape[axis], WINDOW) - 1) * correlations[axis].noise) ** 0.5
        name = letters[axis] if letters[axis] in "ZT" else f"axis {axis + 1}"
        joined = along_stack(plan, self.settings, shape[axis], level)
        return joined.noting(f"neighbouring planes along {name} are denoised together"), axis

    def _correlation(self, plan: Plan, axis: int) -> Correlation:
        runs = [
            np.stack([self._middle(p) for p in run]) for run in _runs(self.group.along(axis).pages)
        ]
        return measure_correlation(runs, plan)


def _runs(stacks: NDArray[np.intp]) -> list[list[int]]:
    """Return runs of neighbouring pages, spread over (stacks, depth) page numbers."""
    n_stacks, depth = stacks.shape
    length = min(depth, RUN)
    places = np.linspace(0, 1, RUNS)
    starts = {(round(at * (n_stacks - 1)), round(at * (depth - length))) for at in places}
    return [stacks[stack, start : start + length].tolist() for stack, start in sorted(starts)]
