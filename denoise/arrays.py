"""The Python interface: an array of any kind is described as an `Image`, and comes back in kind."""

import os
import threading
import warnings
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from denoise.dictionary import Dictionary
from denoise.errors import DenoiseError
from denoise.io.axes import MOST_CHANNELS, axes_from_names, check_axes, from_stored, stored_pixels
from denoise.io.image import Image, as_array
from denoise.io.parts import PARTS, from_parts, to_parts
from denoise.noise.model import NoiseModel
from denoise.pipeline.analysis.given import settings_by_group
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.analysis.survey import survey
from denoise.pipeline.planes import Planes
from denoise.pipeline.settings import Settings
from denoise.running import memory

LEAST_SIDE = 16  # An axis this long holds no colours.


def apply(
    noisy: ArrayLike,
    dictionary: Dictionary | str | None = None,
    sigma: ArrayLike | None = None,
    engine: str | None = None,
    channel_axis: int | None = None,
    threads: int | None = None,
    *,
    noise: NoiseModel | Sequence[NoiseModel] | None = None,
    strength: float = 1.0,
    chroma_strength: float = 1.0,
    stride: int | None = None,
    adapt: bool = False,
    fast: bool = False,
    axes: str | None = None,
    planes: str | None = None,
    hot_pixels: bool = False,
    stripes: str | None = None,
    rician: bool = False,
    mosaic: str | None = None,
    dtype: DTypeLike | None = None,
    progress: Callable[[float], object] | None = None,
    on_note: Callable[[str], object] | None = None,
) -> Any:
    """Remove the noise from an image or a stack of images.

    Parameters
    ----------
    noisy : array_like, Dask array or xarray.DataArray
        Real or complex values in any units; NaN and masked ones are missing. Unless the axes are
        named, the last two apart from `channel_axis` are the rows and columns, and every plane is
        denoised by itself. The planes share one estimate of the noise.
    dictionary : Dictionary, "builtin" or "dct", optional
        The built-in one by default.
    sigma : float or array_like, optional
        The standard deviation of white noise, in the image's units. An array gives it for each
        pixel: its shape is (rows, columns), or broadcasts against the image. By default the noise
        is estimated, with its dependence on brightness, place, plane and scale.
    engine : {"tuned", "omp"}, optional
        By default "tuned" if the dictionary is tuned.
    channel_axis : int, optional
        Three channels are taken for RGB. Eight or more, in an array with no other axis than rows
        and columns, may help each other; any others are denoised one by one. By default there are
        none, unless the shape is that of a picture with up to four: (..., H, W, 3).
    threads : int, optional
        All usable cores by default. The result does not depend on it.
    noise : NoiseModel or a list of them, optional
        What `estimate_noise` returned, for this image or another of its kind.
    strength, chroma_strength : float
        Factors on the noise level: of everything, and of colour alone.
    stride : int, optional
        Pixels between patches. Time falls with its square.
    adapt : bool
        Learn the atoms further on the noisy image itself, and use the "omp" engine.
    fast : bool
        Trade a little quality for speed: fewer layers if tuned, else a longer stride.
    axes : str, optional
        A letter for each axis, such as "TZCYX", in place of `channel_axis`. T is time, E is
        wavelength, C holds channels and S holds RGB or RGBA. By default, an xarray's dimensions.
    planes : {"auto", "together", "apart"}, optional
        Whether planes help each other: as neighbours, or through atoms learned along a long axis.
        By default "auto" if the axes are named, which tries what helps, and otherwise "apart".
    hot_pixels : bool
        Replace isolated pixels that stand far out. By default they stay, since they may be stars.
    stripes : {"rows", "columns"}, optional
        Remove offsets of whole lines.
    rician : bool
        The values are magnitudes, as in MRI, so the noise floor is taken off. `sigma` is then that
        of the real and the imaginary part.
    mosaic : {"RGGB", "BGGR", "GRBG", "GBRG", "fields", "none"}, optional
        The image is a Bayer mosaic, or interlaced video, or neither. By default it is guessed.
    dtype : dtype, optional
        The result's type, in the same units. Faint counts need "float32".
    progress : callable, optional
        Called with the fraction done, after each tile.
    on_note : callable, optional
        Called with each note that the command would print, such as that the image was left as it
        is, before the work starts. Pass `print`, or a list's `append`.

    Returns
    -------
    array
        The kind, shape, dtype and units of `noisy`. Floats are not clipped; gaps stay.

    Examples
    --------
    >>> clean = np.tile(np.linspace(0, 255, 64), (64, 1))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    >>> bool(np.std(apply(noisy) - clean) < 5)
    True
    """
    named = _named_axes(noisy, channel_axis, axes)
    is_cube = channel_axis is not None and getattr(noisy, "ndim", 0) == 3  # No axis is unknown.
    settings = Settings(
        "builtin" if dictionary is None else dictionary,
        sigma,
        engine,
        strength,
        chroma_strength,
        stride,
        adapt,
        fast,
        planes=("auto" if named or is_cube else "apart") if planes is None else planes,
        hot_pixels=hot_pixels,
        stripes=stripes,
        dtype=dtype,
        noise=noise,
        rician=rician,
        mosaic=mosaic,
        advise=on_note is not None,
    )
    if threads is not None and not (isinstance(threads, Integral) and threads > 0):
        raise DenoiseError(f"threads must be a whole number, 1 or more, not {threads!r}.")
    if progress is not None and not callable(progress):
        raise DenoiseError(f"progress must be a function of the fraction done, not {progress!r}.")
    if on_note is not None and not callable(on_note):
        raise DenoiseError(f"on_note must be a function of a note, such as print, not {on_note!r}.")
    array = _as_array(noisy)
    dtype = array.dtype if dtype is None else settings.dtype
    if not array.size:
        return _like(noisy, array.astype(dtype))
    if array.dtype.kind == "c" and (rician or settings.dtype is not None):
        raise DenoiseError("rician and dtype are for real values, and these are complex.")
    image = _as_image(array, channel_axis, named)
    image_plan = analyse(image, settings)
    for warning in image_plan.warnings:
        warnings.warn(warning, stacklevel=2)
    if on_note:
        for note in image_plan.notes:
            on_note(note)
    advance = _Fraction(progress, image_plan.n_pixels) if progress else None
    if isinstance(array, np.ndarray):
        clean = memory.denoise_image(image, image_plan, threads, advance)
    else:
        from denoise.running import lazy

        clean = lazy.denoise_image(image, image_plan, advance)
    result = stored_pixels(clean)
    result = (from_parts(result) if array.dtype.kind == "c" else result).reshape(array.shape)
    return _like(noisy, result if result.dtype == dtype else result.astype(dtype))


def estimate_noise(
    noisy: ArrayLike,
    channel_axis: int | None = None,
    *,
    axes: str | None = None,
    mosaic: str | None = None,
) -> NoiseModel | list[NoiseModel]:
    """Estimate the noise from the image alone.

    The arguments are those of `apply`. A grey or RGB image or stack gives one model. Channels that
    are not RGB give a list with one model for each.
    """
    array = _as_array(noisy)
    if not array.size:
        raise DenoiseError("an empty array has no noise to estimate.")
    image = _as_image(array, channel_axis, _named_axes(noisy, channel_axis, axes))
    by_group = settings_by_group(image, Settings(mosaic=mosaic))
    models = [survey(Planes(image, group), own).noise for group, own in by_group.items()]
    return models[0] if len(models) == 1 else models


class _Fraction:
    """Turns counts of pixels, from any thread, into the fraction done."""

    def __init__(self, report: Callable[[float], object], total: int) -> None:
        self.report, self.total, self.done, self.lock = report, total, 0, threading.Lock()

    def __call__(self, n_pixels: int) -> None:
        with self.lock:
            self.done += n_pixels
            self.report(min(self.done / self.total, 1.0))


def _is_xarray(noisy: Any) -> bool:
    return hasattr(noisy, "dims") and hasattr(noisy, "attrs") and hasattr(noisy, "data")


def _like(noisy: Any, result: Any) -> Any:
    return noisy.copy(data=result) if _is_xarray(noisy) else result


def _as_array(noisy: Any) -> Any:
    if isinstance(noisy, str | os.PathLike | Image):
        raise DenoiseError("an image must be an array. For a file, denoise.io.read(path).pixels.")
    array = noisy.data if _is_xarray(noisy) else noisy
    if not (hasattr(array, "map_overlap") or np.ma.isMaskedArray(array)):
        array = np.asarray(as_array(array))
    if np.isnan(array.shape).any():
        raise DenoiseError("this Dask array's shape is unknown. Call its compute_chunk_sizes().")
    if array.dtype.kind not in "buifc":
        raise DenoiseError(f"an image must hold numbers, not {array.dtype}.")
    return array


def _named_axes(noisy: Any, channel_axis: int | None, axes: str | None) -> str | None:
    if channel_axis is not None and axes is not None:
        raise DenoiseError("pass either axes or channel_axis, not both. In axes, S is for RGB.")
    if axes is None and channel_axis is None and _is_xarray(noisy):
        return axes_from_names(noisy.dims, noisy.shape)
    return check_axes(axes)


def _as_image(array: Any, channel_axis: int | None, axes: str | None) -> Image:
    maximum = 1 if array.dtype == bool else None
    array = array.astype(np.uint8) if maximum else array
    if axes is None:
        channel_axis = _channel_axis(array.shape, channel_axis)
        missing = max(0, 2 + (channel_axis is not None) - array.ndim)  # a line is a plane
        letters = list("YX".rjust(array.ndim + missing - (channel_axis is not None), "Q"))
        if channel_axis is not None:
            letter = "S" if array.shape[channel_axis] == 3 else "C"
            letters.insert(missing + channel_axis % array.ndim, letter)
        array, axes = array[(None,) * missing], "".join(letters)
    if array.dtype.kind == "c":
        return from_stored(to_parts(array), PARTS + axes, unrelated=PARTS)
    return from_stored(array, axes, maximum=maximum)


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
