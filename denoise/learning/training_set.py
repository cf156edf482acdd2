"""Bring images of any size, depth and colour to one scale, to learn or tune from."""

import heapq
import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError
from denoise.noise.samples import is_grey
from denoise.pipeline.blocks import planes_of
from denoise.pipeline.gaps import filled

Plane = NDArray[np.float32]
Source = NDArray[Any] | str | os.PathLike[str]

MAX_VALUES = 2**25  # 128 MB of float32: thousands of times the patches that learning draws
PIECE = 768  # Larger planes are cut up, so that a part of each can be kept.


def training_planes(
    images: Source | Iterable[Source], *, channels: int | None = None
) -> list[Plane]:
    """Turn arrays or paths into finite float32 (H, W, C) planes, grey or RGB, on a 0–255 scale.

    C is `channels`, or else 3 if most of the pixels are in colour. Large images come back in
    pieces, and of a large collection a fixed random choice of pieces is kept.
    """
    pieces = _bounded(piece for plane in _planes(images) for piece in _pieces(plane))
    if not pieces:
        raise DenoiseError("There are no images to learn from.")
    if channels is None:
        areas = {c: sum(p[..., 0].size for p in pieces if p.shape[2] == c) for c in (1, 3)}
        channels = 3 if areas[3] >= areas[1] else 1
    return [with_channels(piece, channels) for piece in pieces]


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
    """Turn a plane grey (1) or RGB (3)."""
    if plane.shape[2] == channels:
        return plane
    return plane.mean(axis=2, keepdims=True) if channels == 1 else plane.repeat(3, axis=2)


def _planes(images: Source | Iterable[Source]) -> Iterator[NDArray[Any]]:
    for source in [images] if isinstance(images, np.ndarray | str | os.PathLike) else images:
        if isinstance(source, str | os.PathLike):
            from denoise.io import read_all

            for image in read_all(source):
                yield from (np.asarray(plane) for group in planes_of(image) for plane in group)
            continue
        array = np.asarray(source)
        if array.ndim < 2 or array.dtype.kind not in "biuf":
            raise DenoiseError(f"An array of {array.dtype} and shape {array.shape} is no image.")
        has_channels = array.ndim > 2 and array.shape[-1] in (1, 3, 4)
        array = array[..., :3] if has_channels else array[..., None]
        yield from (array[index] for index in np.ndindex(array.shape[:-3]))


def _pieces(plane: NDArray[Any]) -> Iterator[Plane]:
    if plane.size == 0:
        return
    gain = 255 / full_scale(plane)
    if is_grey(plane):
        plane = plane[..., :1]
    for strip in np.array_split(plane, -(-plane.shape[0] // PIECE)):
        for piece in np.array_split(strip, -(-plane.shape[1] // PIECE), axis=1):
            if np.isfinite(piece).all(axis=2).any():
                yield (filled(piece.astype(np.float64)) * gain).astype(np.float32)


def _bounded(pieces: Iterable[Plane]) -> list[Plane]:
    """Keep a uniform sample of at most MAX_VALUES values, in the order given."""
    rng = np.random.default_rng(0)
    kept: list[tuple[float, int, Plane]] = []
    values = 0
    for index, piece in enumerate(pieces):
        heapq.heappush(kept, (rng.random(), index, piece))
        values += piece.size
        while values > MAX_VALUES:
            values -= heapq.heappop(kept)[2].size
    return [piece for _, _, piece in sorted(kept, key=lambda entry: entry[1])]
