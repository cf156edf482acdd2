"""The Python interface: arrays of any number of dimensions, split into planes."""

import os
import warnings
from collections.abc import Sequence
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError
from denoise.io.image import Image
from denoise.noise.estimate import estimate
from denoise.noise.model import NoiseModel
from denoise.pipeline.plan import Plan, plan
from denoise.pipeline.settings import Settings

MOST_CHANNELS, LEAST_SIDE = 4, 16  # Axes this short are no picture's side; this long, no colours.


def apply(
    noisy: ArrayLike,
    dictionary: Dictionary | str | None = None,
    sigma: float | None = None,
    engine: str | None = None,
    channel_axis: int | None = None,
    threads: int | None = None,
    *,
    strength: float = 1.0,
    chroma_strength: float = 1.0,
    stride: int | None = None,
    adapt: bool = False,
    fast: bool = False,
) -> Any:
    """Remove the noise from an image or a stack of images.

    Parameters
    ----------
    noisy : array_like or Dask array
        Real values in any units. Apart from `channel_axis`, the last two axes are the rows and
        columns. Every plane is denoised by itself, with one noise estimate for all.
    dictionary : Dictionary, "builtin" or "dct", optional
        The built-in one by default.
    sigma : float, optional
        The standard deviation of white noise, in the image's units. By default the noise is
        estimated, with its dependence on brightness and on scale.
    engine : {"tuned", "omp"}, optional
        By default "tuned" if the dictionary is tuned.
    channel_axis : int, optional
        Three channels are taken for RGB. Any other number are denoised one by one. By default
        there are none, unless the shape is that of a picture with up to four: (..., H, W, 3).
    threads : int, optional
        All usable cores by default. The result does not depend on it.
    strength, chroma_strength : float
        Factors on the noise level: of everything, and of colour alone.
    stride : int, optional
        Pixels between patches. Time falls with its square.
    adapt : bool
        Learn the atoms further on the noisy image itself, and use the "omp" engine.
    fast : bool
        Trade a little quality for speed: fewer passes if tuned, else a longer stride.

    Returns
    -------
    ndarray or Dask array
        The shape, dtype and units of `noisy`. Floats are not clipped; NaN and infinity stay.

    Examples
    --------
    >>> clean = np.tile(np.linspace(0, 255, 64), (64, 1))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    >>> bool(np.std(apply(noisy) - clean) < 5)
    True
    """
    chosen = "builtin" if dictionary is None else dictionary
    settings = Settings(chosen, sigma, engine, strength, chroma_strength, stride, adapt, fast)
    if threads is not None and not (isinstance(threads, Integral) and threads > 0):
        raise DenoiseError(f"threads must be a whole number, 1 or more, not {threads!r}.")
    array = _as_array(noisy)
    if not array.size:
        return array.copy()
    channel_axis, parts = _channel_axis(array.shape, channel_axis), []
    for group in _groups(array, channel_axis):
        planned = plan(Planes(group), settings)
        for note in planned.notes:
            warnings.warn(note, stacklevel=2)
        parts.append(_run(group, planned, threads))
    whole = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
    whole = whole.astype(array.dtype) if whole.dtype != array.dtype else whole
    return (whole if channel_axis is None else np.moveaxis(whole, -1, channel_axis)).reshape(
        array.shape
    )


def estimate_noise(
    noisy: ArrayLike, channel_axis: int | None = None
) -> NoiseModel | list[NoiseModel]:
    """Estimate the noise from the image alone.

    The arguments are those of `apply`. A grey or RGB image or stack gives one model. Channels that
    are not RGB give a list with one model for each.
    """
    array = _as_array(noisy)
    if not array.size:
        raise DenoiseError("an empty array has no noise to estimate.")
    groups = _groups(array, _channel_axis(array.shape, channel_axis))
    models = [estimate(Planes(group)) for group in groups]
    return models[0] if len(models) == 1 else models


class Planes(Sequence[Any]):
    """The (H, W, C) planes of an array of shape (..., H, W, C), without a copy."""

    def __init__(self, stack: Any) -> None:
        self.stack = stack

    def __len__(self) -> int:
        return prod(self.stack.shape[:-3])

    def __getitem__(self, index: Any) -> Any:
        if index >= len(self):
            raise IndexError(index)
        return self.stack[tuple(map(int, np.unravel_index(index, self.stack.shape[:-3])))]


def _as_array(noisy: Any) -> Any:
    if isinstance(noisy, str | os.PathLike | Image):
        raise DenoiseError("an image must be an array. For a file, denoise.io.read(path).pixels.")
    array = noisy if hasattr(noisy, "map_overlap") else np.asarray(noisy)
    if array.dtype.kind not in "buif":
        raise DenoiseError(f"an image must hold real numbers, not {array.dtype}.")
    return array


def _channel_axis(shape: tuple[int, ...], given: int | None) -> int | None:
    """Check the axis, or find one that was plainly forgotten. Either slip would remove no noise."""
    if given is None:
        is_picture = len(shape) > 2 and min(shape[-3:-1]) >= LEAST_SIDE
        return -1 if is_picture and shape[-1] <= MOST_CHANNELS else None
    if not (isinstance(given, Integral) and -len(shape) <= given < len(shape)):
        raise DenoiseError(f"channel_axis={given!r} is no axis of shape {shape}.")
    if len(shape) == 2 and min(shape) >= LEAST_SIDE:
        raise DenoiseError(f"an image of shape {shape} is grey. Leave channel_axis out.")
    return given


def _groups(array: Any, channel_axis: int | None) -> list[Any]:
    """Return views of shape (..., H, W, C) that are denoised apart: RGB, or each channel."""
    array = array[..., None] if channel_axis is None else np.moveaxis(array, channel_axis, -1)
    array = array[(None,) * (3 - array.ndim)]
    channels = array.shape[-1]
    return [array] if channels == 3 else [array[..., c : c + 1] for c in range(channels)]


def _run(stack: Any, planned: Plan, threads: int | None) -> Any:
    if not isinstance(stack, np.ndarray):
        from denoise.running.lazy import run_lazily

        return run_lazily(stack, planned)
    if stack.ndim == 3:
        return planned.run(stack, threads=threads)
    result = np.empty(stack.shape, stack.dtype)
    for index in np.ndindex(stack.shape[:-3]):
        result[index] = planned.run(stack[index], threads=threads)
    return result
