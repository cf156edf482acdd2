"""What is done to one block, whoever fetched it and whichever engine denoises it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blotless.blas import single_threaded_blas
from denoise.colour import from_opponent
from denoise.noise.samples import is_grey
from denoise.pipeline.plan import Plan, centred
from denoise.pipeline.scales import denoise_scales, trim
from denoise.pipeline.schedule import Task
from denoise.pipeline.values import Encoding, to_values

Array = NDArray[np.float64]


@single_threaded_blas()
def denoise_block(task: Task, pixels: NDArray[Any], encoding: Encoding) -> NDArray[Any]:
    """Return the block's result, given the (planes, rows, columns, channels) that it `needs`."""
    plan, core = task.plan, task.block.within(task.needs)
    if not plan.amounts.any():
        return encoding.copy(pixels[core])
    change = _change(plan, to_values(pixels, encoding.nodata), *core[1:])
    return encoding.changed(pixels[core], change[core[0]])


def _change(plan: Plan, values: Array, rows: slice, columns: slice) -> Array:
    """Return what to add to these rows and columns of every plane; NaN where pixels must stay."""
    window = _window(values, (rows, columns), plan.denoiser.margin * plan.shrinkage, plan.shrinkage)
    change = _denoise(plan, window)
    return change[:, : rows.stop - rows.start, : columns.stop - columns.start]


def _window(values: Array, box: tuple[slice, slice], margin: int, multiple: int) -> Array:
    """Return a box and its margin, mirrored beyond the planes' edges, its sides rounded up."""
    inside, padding = [], []
    for span, length in zip(box, values.shape[1:3], strict=True):
        start = span.start - margin
        stop = start + math.ceil((span.stop + margin - start) / multiple) * multiple
        inside.append(slice(max(start, 0), min(stop, length)))
        padding.append((max(-start, 0), max(stop - length, 0)))
    return np.pad(values[:, *inside], [(0, 0), *padding, (0, 0)], "symmetric")


def _denoise(plan: Plan, window: Array) -> Array:
    """Stabilise, denoise at each scale, and return the change to the window less its margin."""
    if window.shape[-1] > plan.levels.shape[1]:  # Grey that is stored in three channels.
        channels = [0] if is_grey(np.concatenate(window)) else range(3)
        return np.concatenate([_denoise(plan, window[..., c : c + 1]) for c in channels], axis=-1)
    margin = plan.denoiser.margin
    stabilised = plan.stabiliser.forward(window if plan.plane_margin else window[0])
    noisy = centred(stabilised)
    clean = trim(denoise_scales(noisy, plan.levels, plan.denoiser, margin), margin)
    noisy, stabilised = (trim(x, margin * plan.shrinkage) for x in (noisy, stabilised))
    change = plan.stabiliser.change(stabilised, from_opponent(plan.amounts * (clean - noisy)))
    return change if plan.plane_margin else change[None]
