"""What is done to one block, whoever fetched it and whichever engine denoises it."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blotless.blas import single_threaded_blas
from denoise.colour import from_opponent, to_opponent
from denoise.noise.defects import GLARING, mended, outliers
from denoise.noise.samples import is_grey
from denoise.pipeline.blocks import Block
from denoise.pipeline.gaps import filled
from denoise.pipeline.light import keeping_light
from denoise.pipeline.peaks import without_peaks
from denoise.pipeline.scales import denoise_scales, trim
from denoise.pipeline.shifts import shift_of
from denoise.pipeline.values import Encoding, to_values

if TYPE_CHECKING:
    from denoise.pipeline.plan import Plan

Array = NDArray[Any]  # Always (planes, rows, columns, channels).


class Task(NamedTuple):
    """A block, and the plan to denoise it by."""

    block: Block
    plan: "Plan"

    @property
    def needs(self) -> Block:
        """The pixels that can affect the block."""
        return self.block.grown(self.plan.plane_margin, self.plan.margin)

    def tiles(self) -> list["Task"]:
        return [Task(block, self.plan) for block in self.block.tiles()]


@single_threaded_blas()
def denoise_block(task: Task, pixels: NDArray[Any], encoding: Encoding) -> NDArray[Any]:
    """Return the block's result, given the (planes, rows, columns, channels) that it `needs`."""
    plan, needs = task.plan, task.needs
    planes, rows, columns = core = task.block.within(needs)
    if plan.is_idle:
        return encoding.copy(pixels[core])
    values = to_values(pixels, encoding.nodata)
    if plan.stripes:
        stripes = np.stack([plan.stripes[page][needs.rows, needs.columns] for page in needs.pages])
        change = _on_grid(plan, values - stripes, rows, columns) - stripes[:, rows, columns]
    else:
        change = _on_grid(plan, values, rows, columns)
    return encoding.changed(pixels[core], change[planes])


def _on_grid(plan: "Plan", values: Array, rows: slice, columns: slice) -> Array:
    """Like `find_change`, for each true picture of a mosaic or an enlargement."""
    if plan.grid.pitch == 1:
        return find_change(plan, values, rows, columns)
    change = np.zeros_like(values[:, rows, columns])
    for picture, true_rows, true_columns in plan.grid.lattices(values):
        ys, xs = np.flatnonzero(true_rows[rows] >= 0), np.flatnonzero(true_columns[columns] >= 0)
        if len(ys) and len(xs):
            y, x = true_rows[rows][ys], true_columns[columns][xs]
            part = find_change(plan, picture, slice(y[0], y[-1] + 1), slice(x[0], x[-1] + 1))
            change[:, ys[:, None], xs] = part[:, y[:, None] - y[0], x - x[0]]
    return change


def find_change(plan: "Plan", values: Array, rows: slice, columns: slice) -> Array:
    """Return what to add to these rows and columns of every plane; NaN where pixels must stay."""
    if values.shape[-1] > plan.levels.shape[1]:  # Grey that is stored in three channels.
        channels = [0] if is_grey(np.concatenate(values)) else range(3)
        changes = [find_change(plan, values[..., c : c + 1], rows, columns) for c in channels]
        return np.concatenate(changes, axis=-1)
    stabilised = plan.stabiliser.forward(values)
    outlying = _outlying(stabilised, plan.outlying)
    sound = mended(stabilised, outlying)
    shown, share = without_peaks(sound) if plan.is_estimated else (sound, None)
    step = _step(plan, shown, rows, columns)
    change = plan.stabiliser.change(sound[:, rows, columns], step)
    if plan.shift is not None:
        change += plan.amounts[0] * shift_of(
            values[:, rows, columns] + change, plan.noise, plan.shift
        )
    if share is not None:
        change *= plan.trust * share[:, rows, columns]

    # No outlier reached the engine. Slight ones are noise; a glaring one may be a star, and stays.
    odd = outlying[:, rows, columns]
    was, now = stabilised[:, rows, columns][odd], sound[:, rows, columns][odd]
    mending = plan.stabiliser.inverse(now) - plan.stabiliser.inverse(was)
    if not plan.hot_pixels:
        mending = np.where(abs(now - was) < GLARING, plan.trust * plan.amounts[0] * mending, np.nan)
    change[odd] += mending
    if not plan.keeps_light:
        return change
    free = ~odd if share is None else ~odd * share[:, rows, columns]
    return keeping_light(plan.noise, values[:, rows, columns], change, free)


def _outlying(stabilised: Array, limit: float) -> NDArray[np.bool_]:
    if np.ptp(stabilised) < limit:
        return np.zeros(stabilised.shape, bool)
    return outliers(stabilised.astype(np.float32), limit=limit)


def _step(plan: "Plan", stabilised: Array, rows: slice, columns: slice) -> NDArray[np.floating]:
    """Run the engine at each scale, and return how far it moves these rows and columns."""
    if not plan.amounts.any():
        return np.zeros_like(stabilised[:, rows, columns])
    margin = plan.denoiser.margin
    window = _window(centred(stabilised), (rows, columns), margin * plan.shrinkage, plan.shrinkage)
    noisy = window if plan.plane_margin else window[0]
    clean = trim(denoise_scales(noisy, plan.levels, plan.denoiser, margin), margin)
    step = from_opponent(plan.amounts * (clean - trim(noisy, margin * plan.shrinkage)))
    step = step if plan.plane_margin else step[None]
    return step[:, : rows.stop - rows.start, : columns.stop - columns.start]


def centred(stabilised: Array) -> NDArray[np.float32]:
    """Fill the gaps, and go to opponent colour near zero, where float32 is finest."""
    whole = filled(stabilised)
    middle = np.median(whole[..., ::8, ::8, :].reshape(-1, whole.shape[-1]), axis=0)
    return to_opponent((whole - middle).astype(np.float32))


def _window(values: Array, box: tuple[slice, slice], margin: int, multiple: int) -> Array:
    """Return a box and its margin, mirrored beyond the planes' edges, its sides rounded up."""
    inside, padding = [], []
    for span, length in zip(box, values.shape[1:3], strict=True):
        start = span.start - margin
        stop = start + math.ceil((span.stop + margin - start) / multiple) * multiple
        inside.append(slice(max(start, 0), min(stop, length)))
        padding.append((max(-start, 0), max(stop - length, 0)))
    return np.pad(values[:, *inside], [(0, 0), *padding, (0, 0)], "symmetric")
