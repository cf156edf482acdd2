"""Denoise one tile, whoever fetched it: its stages forward, the engine, and its stages back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blotless.blas import single_threaded_blas
from denoise.pipeline import long_axis, pyramid
from denoise.pipeline.encoding import Encoding, to_values
from denoise.pipeline.plan import Plan, Task
from denoise.pipeline.stages import (
    STAGES,
    Centre,
    FillGaps,
    HideOutliers,
    OpponentColour,
    Stabilise,
)
from denoise.pipeline.stages.stage import Change, Noisy, Stage
from denoise.pipeline.tiling import Tile


def margin(plan: Plan) -> int:
    """How far beyond a tile the pixels lie that can affect it."""
    if plan.long_axis:
        return long_axis.MARGIN
    pixels = 0
    for stage in reversed(STAGES):
        if stage.applies(plan):
            pixels = stage.margin(plan, pixels)
    return pixels


def needs(task: Task) -> Tile:
    """The pixels that can affect a task's tile."""
    return task.tile.grown(task.plan.plane_margin, margin(task.plan))


@single_threaded_blas()
def denoise_tile(task: Task, pixels: NDArray[Any], encoding: Encoding) -> NDArray[Any]:
    """Return the tile's result, given the (planes, rows, columns, channels) that it `needs`."""
    source = needs(task)
    planes, rows, columns = core = task.tile.within(source)
    if task.plan.is_idle:
        return encoding.copy(pixels[core])
    noisy = Noisy(to_values(pixels, encoding.nodata), rows, columns, source)
    change = find_change(task.plan, noisy, long_axis.STAGES if task.plan.long_axis else STAGES)
    return encoding.changed(pixels[core], change.values[planes])


def find_change(plan: Plan, noisy: Noisy, stages: Sequence[type[Stage]] = STAGES) -> Change:
    """Go forward through the first stage, then through the rest and the engine, and come back."""
    if not stages:
        return (_run_along_axis if plan.long_axis else _run_engine)(plan, noisy)
    first, *rest = stages
    if not first.applies(plan):
        return find_change(plan, noisy, rest)
    stage = first(plan, noisy)
    return stage.inverse(*(find_change(plan, part, rest) for part in stage.forward()))


def engine_units(plan: Plan, values: NDArray[Any], centre: bool = False) -> NDArray[np.float32]:
    """Take whole (D, H, W, C) values through those stages that only change their units."""
    noisy = Noisy(values, slice(None), slice(None))
    for stage in (Stabilise, FillGaps, *[Centre] * centre, OpponentColour):
        (noisy,) = stage(plan, noisy).forward()
    return noisy.values.astype(np.float32)


def _run_along_axis(plan: Plan, noisy: Noisy) -> Change:
    if not plan.guards.replaces_outliers:
        return Change(noisy.crop(long_axis.find_change(plan, noisy)))
    mender = replace(plan, amounts=0 * plan.amounts, long_axis=None)
    whole = noisy._replace(rows=slice(None), columns=slice(None))
    mending = np.nan_to_num(find_change(mender, whole, (Stabilise, HideOutliers)).values)
    change = long_axis.find_change(plan, noisy.holding(noisy.values + mending))
    return Change(noisy.crop(mending + change))


def _run_engine(plan: Plan, noisy: Noisy) -> Change:
    if not plan.amounts.any():
        return Change(np.zeros_like(noisy.core))
    planes = slice(None) if plan.plane_margin else 0
    sigma, margin = None if noisy.sigma is None else noisy.sigma[planes], plan.engine.margin
    clean = pyramid.denoise_scales(noisy.values[planes], plan.levels, plan.engine, margin, sigma)
    clean = pyramid.trim(clean, margin)
    height, width = noisy.core.shape[1:3]
    return Change(clean[..., :height, :width, :] - noisy.core)
