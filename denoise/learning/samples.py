"""Bring images of any size, depth and colour to one scale, to learn or tune from."""

import heapq
import os
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.io.image import Image, Stream, as_array
from denoise.io.sets import read_originals
from denoise.learning.references import References
from denoise.noise.samples import is_grey
from denoise.pipeline.analysis.image import analyse
from denoise.pipeline.encoding import to_values
from denoise.pipeline.settings import Settings
from denoise.pipeline.stages.gaps import filled
from denoise.pipeline.tiling import groups, slabs
from denoise.running.memory import Pages

Plane = NDArray[np.float32]
Source = NDArray[Any] | Image | str | os.PathLike[str]
Sources = Source | Iterable[Source]

MAX_VALUES = 2**25  # 128 MB of float32: thousands of times the patches that learning draws
PROBING_SIGMA = 20 / 255  # Of the range: the middle one of the usual levels.
SIDE, DEEP_SIDE = 768, 192  # Larger planes are cut up, so that a part of each can be kept.


class Sample(NamedTuple):
    """Finite (D, H, W, C) pixels on a 0–255 scale. Its planes help each other."""

    pixels: Plane
    truth: Plane | None = None  # The same without noise, if that is known.


def training_samples(
    images: Sources, reference: Sources | None = None, channels: int | None = None
) -> list[Sample]:
    """Turn arrays or paths, and perhaps their clean references, into grey or RGB samples.

    C is `channels`, or else 3 if most of the pixels are in colour. Of a large collection a fixed
    random choice of samples is kept.
    """
    return samples_of(_stacks(images, reference), channels)


def samples_of(stacks: Iterable[NDArray[np.float64]], channels: int | None) -> list[Sample]:
    """Do the same for (1 or 2, D, H, W, C) values, 0–255: some planes, and perhaps their truth."""
    samples = _bounded(sample for stack in stacks for sample in _samples(stack))
    if not samples:
        raise DenoiseError("There are no images to learn from.")
    if channels is None:
        colour = sum(p.pixels.size // 3 for p in samples if p.pixels.shape[3] == 3)
        channels = (
            3 if colour >= sum(p.pixels.size for p in samples if p.pixels.shape[3] == 1) else 1
        )
    return [
        Sample(
            with_channels(pixels, channels),
            None if truth is None else with_channels(truth, channels),
        )
        for pixels, truth in samples
    ]


def training_planes(images: Sources, *, channels: int | None = None) -> list[Plane]:
    """Return the (H, W, C) planes of `training_samples`."""
    return [plane for sample in training_samples(images, None, channels) for plane in sample.pixels]


def full_scale(pixels: NDArray[Any]) -> float:
    """The range that pixels are meant to span: 255, 4095 for 12 bits in 16, 1 for most floats."""
    if pixels.dtype.itemsize == 1:
        return 1.0 if pixels.dtype == bool else 255.0
    finite = np.isfinite(pixels)
    span = float(pixels.max(where=finite, initial=0)) - float(pixels.min(where=finite, initial=0))
    if pixels.dtype.kind in "iu":
        return 2.0 ** max(8, int(span).bit_length()) - 1
    # Floats may overshoot their range a little, as after resampling.
    power = 2.0 ** np.ceil(np.log2(span / 1.25)) if span else 1.0
    return float(power - 1 if power >= 256 else power)


def with_channels(plane: Plane, channels: int) -> Plane:
    """Turn planes grey (1) or RGB (3)."""
    if plane.shape[-1] == channels:
        return plane
    return plane.mean(axis=-1, keepdims=True) if channels == 1 else plane.repeat(3, axis=-1)


def clean_axis(image: Image, planes: str = "auto") -> int | None:
    """Return the axis along which a clean image's planes would help each other, were it noisy.

    Without noise, its finest texture would pass for noise that its planes share.
    """
    sigma = PROBING_SIGMA * full_scale(image.pixels)

    def load(number: int) -> NDArray[np.float64]:
        return image.page(number) + np.random.default_rng(number).normal(0, sigma, image.page_shape)

    noisy = Image(Stream(image.pixels.shape, np.dtype(float), load), image.axes, bands=image.bands)
    return analyse(noisy, Settings(sigma=sigma, planes=planes, advise=False)).axis


def _stacks(images: Sources, reference: Sources | None) -> Iterator[NDArray[np.float64]]:
    """Yield (1 or 2, D, H, W, C) values, 0–255 or NaN: some planes, and perhaps their truth."""
    for pair in _pairs(images, reference):
        image = pair[0]
        axis = None
        if image.name and image.n_pages > 1:  # Only a file's planes are known to be neighbours.
            axis = analyse(image, Settings(advise=False)).axis
            axis = clean_axis(image) if axis is None and len(pair) == 1 else axis
        for tile in (slab for group in groups(image) for slab in slabs(group.along(axis))):
            stored = [Pages(each.masked_page).fetch(tile) for each in pair]
            values = np.stack([to_values(pixels, image.nodata) for pixels in stored])
            if len(pair) == 2 and not _could_be_a_pair(*np.nan_to_num(values, posinf=0, neginf=0)):
                raise DenoiseError(
                    f"{image.name or 'An array'}: its reference shows another picture."
                )
            valid = np.ma.getdata(stored[-1])[np.isfinite(values[-1])]
            yield values * (255 / full_scale(valid))


def _pairs(images: Sources, reference: Sources | None) -> Iterator[tuple[Image, ...]]:
    """References are found by name in a folder, and otherwise come in the same order."""
    if reference is None:
        yield from zip(_images(images))
    elif isinstance(reference, str | os.PathLike):
        references = References(Path(reference))
        yield from ((image, references.of(image)) for image in _images(images))
    else:
        for image, truth in zip_longest(_images(images), _images(reference)):
            if image is None or truth is None or image.pixels.shape != truth.pixels.shape:
                raise DenoiseError(
                    "reference must hold a clean reference of each image, of its shape."
                )
            yield image, truth


def _images(images: Sources) -> Iterator[Image]:
    if isinstance(images, np.ndarray | Image | str | os.PathLike):
        images = [images]
    if not isinstance(images, Iterable):
        raise DenoiseError(f"images must be paths or arrays, not {images!r}.")
    for source in images:
        if isinstance(source, str | os.PathLike):
            yield from read_originals(source)
            continue
        if isinstance(source, Image):
            yield source
            continue
        array = as_array(source)
        if array.ndim < 2 or array.dtype.kind not in "biuf":
            raise DenoiseError(f"An array of {array.dtype} and shape {array.shape} is no image.")
        has_channels = array.ndim > 2 and array.shape[-1] in (1, 3, 4)
        array = array[..., :3] if has_channels else array[..., None]
        if array.size:
            mask = np.ma.getmaskarray(array) if np.ma.is_masked(array) else None
            yield Image(np.ma.getdata(array), "Q" * (array.ndim - 3) + "YXS", mask=mask)


def _could_be_a_pair(noisy: NDArray[np.float64], clean: NDArray[np.float64]) -> bool:
    """Taking its reference from a picture leaves less than it had; taking another leaves more."""
    return (noisy - clean).var(axis=(1, 2)).sum() <= 1.05 * noisy.var(axis=(1, 2)).sum()


def _samples(stack: NDArray[np.float64]) -> Iterator[Sample]:
    if is_grey(stack.reshape(-1, *stack.shape[-2:])):
        stack = stack[..., :1]
    side = SIDE if stack.shape[1] == 1 else DEEP_SIDE
    for strip in np.array_split(stack, -(-stack.shape[2] // side), axis=2):
        for sample in np.array_split(strip, -(-stack.shape[3] // side), axis=3):
            if all(np.isfinite(plane).all(axis=2).any() for planes in sample for plane in planes):
                yield Sample(*(np.array([*map(filled, planes)], np.float32) for planes in sample))


def _bounded(samples: Iterable[Sample]) -> list[Sample]:
    """Keep a uniform sample of at most MAX_VALUES values, in the order given."""
    rng = np.random.default_rng(0)
    kept: list[tuple[float, int, Sample]] = []
    values = 0
    for index, sample in enumerate(samples):
        heapq.heappush(kept, (rng.random(), index, sample))
        values += sample.pixels.size
        while values > MAX_VALUES:
            values -= heapq.heappop(kept)[2].pixels.size
    return [sample for _, _, sample in sorted(kept, key=lambda entry: entry[1])]
