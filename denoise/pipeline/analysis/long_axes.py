"""Decide whether atoms are learned along a long axis: time, wavelength, or many channels."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blotless.blas import single_threaded_blas
from denoise.io.image import Image
from denoise.noise.missing import fills
from denoise.noise.model import NoiseModel
from denoise.pipeline.analysis.given import settings_by_group
from denoise.pipeline.analysis.group import plan_group
from denoise.pipeline.analysis.stacks import SHARED
from denoise.pipeline.analysis.stripes import measure_stripes
from denoise.pipeline.encoding import Encoding
from denoise.pipeline.long_axis import given_sigma, to_series
from denoise.pipeline.plan import Plan
from denoise.pipeline.planes import Planes
from denoise.pipeline.settings import Settings
from denoise.pipeline.tiling import FEW_PLANES, Group
from denoise.series.choice import Choice, choose
from denoise.series.method import Method
from denoise.series.noise import SHORTEST
from denoise.series.patches import SIDE as SMALLEST
from denoise.series.preparation import Prepared, prepare

Array = NDArray[Any]

# Atoms take a fixed pattern for picture. In so few planes it is better removed from each.
SHORT = 32
# If single planes show so much less noise, the layers alone would leave some: told of a fifth too
# little, they lose over 2 dB.
UNDERRATED = 1.1
# The methods are tried on a window of so many planes and slices, and this side; a smaller one
# where there are many planes.
PLANES, SLICES, SIDE, SMALL_SIDE = 256, 4, 64, 48
SCOUTS, SCOUTED = 8, 512  # The window is chosen from so many planes, in a middle of this side.


class Joined(NamedTuple):
    """A group laid out along its long axis, which is None if that is the samples; and its plan."""

    group: Group
    plan: Plan
    axis: int | None


def across_channels(image: Image, settings: Settings, encoding: Encoding) -> Joined | None:
    """Join the channels if they are many and the longest axis, or the only axis and asked to.

    Users measure the overlap of a few channels, so those stay apart.
    """
    lengths = dict(enumerate(image.stack_shape))
    axis = image.axes.index("C") if "C" in image.axes else None
    n_samples = image.page_shape[2]
    if image.bands != ("?" * n_samples if axis is None else "L"):
        return None
    length = n_samples if axis is None else lengths.pop(axis)
    others = [n for other, n in lengths.items() if image.axes[other] != "Z"]
    is_forced = settings.planes == "together" and image.n_pages * n_samples == length > 1
    if settings.planes == "apart" or not (is_forced or length >= max([SHORTEST, *others])):
        return None
    pages = np.arange(image.n_pages).reshape(image.stack_shape)
    group = Group(pages, slice(0, n_samples), *image.page_shape[:2])
    if axis is None and (settings.stripes or settings.hot_pixels or np.ndim(settings.sigma)):
        return None  # These are for pages of grey or RGB.
    own = settings_by_group(image, replace(settings, noise=None), [group])[group]
    planes = Planes(image, group)
    stripes = measure_stripes(planes, own.stripes, own.known_mosaic) if own.stripes else {}
    return _joined(Planes(image, group, stripes), axis, own, encoding, is_forced)


def along_planes(
    planes: Planes, settings: Settings, encoding: Encoding, only: int | None
) -> Joined | None:
    """Try the longest axis, and Z only if there is no other; or the `only` one that is allowed."""
    image, shape = planes.image, planes.group.pages.shape
    axes = [
        axis
        for axis, length in enumerate(shape)
        if length >= SHORTEST
        and only in (None, axis)
        and (settings.planes == "together" or image.axes[axis] not in image.unrelated)
    ]
    if not axes:
        return None
    axis = max(axes, key=lambda axis: (image.axes[axis] != "Z", shape[axis]))
    return _joined(planes, axis, settings, encoding)


@single_threaded_blas()
def _joined(
    planes: Planes,
    axis: int | None,
    settings: Settings,
    encoding: Encoding,
    is_forced: bool = False,
) -> Joined | None:
    if settings.planes == "apart" or min(planes.group.frame) < SMALLEST:
        return None
    group = _laid_out(planes, axis)
    flat = planes
    if axis is None:  # The plan for single planes is made from one of the samples.
        middle = slice(group.period // 2, group.period // 2 + 1)
        flat = replace(planes, group=replace(planes.group, samples=middle))
    plan = plan_group(flat, settings, encoding, trial=False, even=True)
    method = _first_method(plan, settings)
    if method is None:
        return None

    planes = replace(planes, group=group)
    pages, rows, columns = _window(planes)
    numbers, period = pages.ravel().tolist(), pages.shape[1]
    values = planes.read(numbers, rows, columns)
    channels = to_series(np.where(fills(values)[..., None], np.nan, values), period)
    relative = None
    if np.ndim(settings.sigma):
        relative = plan.noise.relative(group.places(numbers), rows, columns, group.frame)
    sample = prepare(channels[0], given_sigma(method, relative, period))
    if sample is None or len(sample.planes) < (2 if is_forced else SHORTEST):
        return None
    letter = "C" if axis is None else planes.image.axes[axis]
    choice = choose(sample, method, is_ordered=letter != "C")
    noise = _rescaled(plan.noise, sample, len(channels)) if method.sigma is None else plan.noise
    if not (is_forced or _is_best(choice, noise.sigma / plan.noise.sigma, period, len(channels))):
        return None
    plan = replace(plan, noise=noise, long_axis=choice.method, stripes=planes.stripes)
    name = letter if letter in "CETZ" else f"axis {(axis or 0) + 1}"
    return Joined(group, plan.noting(_note(choice, name)), axis)


def _is_best(choice: Choice, ratio: float, period: int, channels: int) -> bool:
    """Allow for what the trial does not show. `ratio` is σ along the axis over σ in a plane."""
    if channels > 1 and choice.method.layers > 0.5:
        return False  # The layers do better when they see all three colours.
    if ratio**2 < 1 - SHARED and period <= SHORT and not choice.method.whole_field:
        return False  # There is a fixed pattern.
    return choice.wins or (choice.holds and ratio > UNDERRATED)


def _laid_out(planes: Planes, axis: int | None) -> Group:
    """Return the group as stacks along the axis. Each holds a whole volume if the axis is short."""
    group, letters = planes.group, planes.image.axes
    if axis is None:
        return replace(group.along(None), period=planes.image.page_shape[2])
    period = group.pages.shape[axis]
    if "Z" not in letters or letters[axis] == "Z" or period > FEW_PLANES:
        return replace(group.along(axis), period=period)
    pages = np.moveaxis(group.pages, (letters.index("Z"), axis), (-2, -1))
    return replace(group, pages=pages.reshape(-1, pages.shape[-2] * period), period=period)


def _first_method(plan: Plan, settings: Settings) -> Method | None:
    """Return None if nothing is to be removed, for a mosaic, or if the engine is for one plane."""
    dictionary = settings.dictionary_for(1)
    flat, deep = (settings.engine_for(dictionary, 1, 0.0, depth) for depth in (1, SHORTEST))
    if not (plan.amounts.any() and plan.grid.pitch == 1 and deep.plane_margin):
        return None
    chroma = max(settings.strength * settings.chroma_strength, 1)
    sigma = None if settings.sigma is None else plan.noise.sigma
    quick = replace(settings, fast=True).engine_for(dictionary, 1, 0.0)
    strengths = max(settings.strength, 1), chroma, chroma
    return Method(flat, deep, quick, sigma=sigma, strengths=strengths)


def _window(planes: Planes) -> tuple[Array, slice, slice]:
    """Return the middle (slices, planes) pages, and the square in which they change most."""
    group = planes.group
    stack = group.pages[len(group.pages) // 2]
    by_slice = stack.reshape(-1, min(group.period, len(stack)))
    pages = by_slice[_middle(len(by_slice), SLICES), _middle(by_slice.shape[1], PLANES)]

    rows, columns = _middle(group.height, SCOUTED), _middle(group.width, SCOUTED)
    scouts = pages[len(pages) // 2, :: max(pages.shape[1] // SCOUTS, 1)].tolist()
    seen = to_series(planes.read(scouts, rows, columns), len(scouts))[0][:, 0]
    side = SIDE if max(pages.size, group.period) <= FEW_PLANES else SMALL_SIDE
    top, left = _busiest(seen[:: max(len(seen) // SCOUTS, 1)], side)
    top, left = rows.start + top, columns.start + left
    return (
        pages,
        slice(top, min(top + side, group.height)),
        slice(left, min(left + side, group.width)),
    )


def _middle(length: int, most: int) -> slice:
    return slice(max(length - most, 0) // 2, min((length + most) // 2, length))


def _busiest(planes: Array, side: int) -> tuple[int, int]:
    """Return the corner of the square in which (N, H, W) planes differ most from each other."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = abs(np.diff(planes, axis=0))
        activity = np.sqrt(steps, where=np.isfinite(steps), out=np.zeros_like(steps)).sum(axis=0)
    tops, lefts = (range(0, max(length - side, 0) + 1, side // 4) for length in activity.shape)
    corners = [(top, left) for top in tops for left in lefts]
    return max(corners, key=lambda at: activity[at[0] : at[0] + side, at[1] : at[1] + side].sum())


def _rescaled(noise: NoiseModel, sample: Prepared, channels: int) -> NoiseModel:
    """Bring the model from single planes to the level that was measured along the axis."""
    some = sample.planes[..., ::4, ::4]
    measured = sample.unit * sample.noise.deviation(sample.planes)[..., ::4, ::4]
    brightness = (sample.centre + sample.unit * some.astype(np.float64)) / channels**0.5
    assumed = np.interp(brightness, noise.brightness, noise.deviation)
    known = ~sample.replaced[..., ::4, ::4]
    # The median plane stands for the others, of which some may hold nothing but noise.
    ratios = [
        a[k].mean() / b[k].mean()
        for a, b, k in zip(measured, assumed, known, strict=True)
        if k.any()
    ]
    ratio = float(np.median(ratios)) if ratios else 1.0
    sigma, deviation = noise.sigma * ratio, noise.deviation * ratio
    return replace(noise, sigma=sigma, deviation=deviation, map=None, gains=None)


def _note(choice: Choice, name: str) -> str:
    count, layers = max(round(choice.n_atoms), 1), choice.method.layers
    place = "the whole field" if choice.method.whole_field else "each patch"
    means = f"about {count} atom{'s' * (count > 1)} learned for {place}"
    if layers == 1:
        means = "their mean image and the 3-D layers"
    elif layers:
        means += f", and with the 3-D layers ({layers:.0%} of the result)"
    return f"planes along {name} are denoised together, with {means}"
