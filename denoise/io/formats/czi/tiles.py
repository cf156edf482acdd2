"""A CZI's tiles, alike from the czifile of 2019, which Python 3.11 gets, and from today's.

The old one cannot decode Zstandard, ZEN's default, so tiles are decoded here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from denoise.errors import DenoiseError

NONE, JPEG, LZW, LOSSLESS_JPEG, JPEG_XR, ZSTD, ZSTD_WITH_HEADER = range(7)


@dataclass(frozen=True, eq=False)
class Tile:
    """A subblock: where it starts, and its stored size on each axis but the samples'.

    `zoom` is the number of its pixels to one of the image's: under 1 in a pyramid, over 1 in PALM.
    """

    entry: Any
    segment: Callable[[], Any]
    starts: dict[str, int]
    stored: dict[str, int]
    zoom: float
    dtype: np.dtype
    samples: int

    def start(self, axis: str) -> int:
        return self.starts.get(axis, 0)

    def span(self, axis: str) -> range:
        start = round(self.start(axis) * self.zoom) if axis in "YX" else self.start(axis)
        return range(start, start + self.stored.get(axis, 1))

    def decode(self) -> NDArray:
        shape, compression = (*self.stored.values(), self.samples), int(self.entry.compression)
        content, size = self.segment().data(raw=True), math.prod(shape) * self.dtype.itemsize
        if compression in (JPEG, LOSSLESS_JPEG, JPEG_XR) and len(content) != size:
            codec = imagecodecs.jpegxr_decode if compression == JPEG_XR else imagecodecs.jpeg_decode
            return codec(content, out=cast(Any, bytearray(size))).reshape(shape)
        if compression == LZW:
            content = imagecodecs.lzw_decode(content, out=size)
        elif compression == ZSTD:
            content = imagecodecs.zstd_decode(content, out=size)
        elif compression == ZSTD_WITH_HEADER:
            is_split = content[:2] == b"\3\1" and content[2] & 1  # all low bytes, then all high
            content = imagecodecs.zstd_decode(content[content[0] :], out=size)
            if is_split and self.dtype.itemsize == 2:
                content = np.frombuffer(content, "u1").reshape(2, -1).T.tobytes()
        elif compression != NONE and len(content) != size:
            raise DenoiseError(f"its compression, number {compression}, is not supported.")
        pixels = np.frombuffer(content, self.dtype, math.prod(shape)).reshape(shape)
        return pixels[..., [2, 1, 0, 3][: self.samples]] if self.samples > 1 else pixels


def tiles_of(czi: Any) -> list[Tile]:
    return [_tile(czi, entry) for entry in czi.subblock_directory]


def _tile(czi: Any, entry: Any) -> Tile:
    is_old = hasattr(entry, "axes")
    axes = (entry.axes if is_old else entry.dims)[:-1]
    starts, sizes, stored = (
        dict(zip(axes, values[:-1], strict=True))
        for values in (entry.start, entry.shape, entry.stored_shape)
    )
    starts = {"S": 0 if is_old else max(entry.scene_index, 0), **starts}
    starts["M"] = entry.mosaic_index or 0
    if min(sizes.get("X", 0), *stored.values()) < 1 or "Y" not in stored:
        raise ValueError("a tile has no size")
    segment = entry.data_segment if is_old else lambda: entry.read_segment_data(czi)
    zoom, dtype = stored["X"] / sizes["X"], np.dtype(entry.dtype).base
    return Tile(entry, segment, starts, stored, zoom, dtype, entry.shape[-1])
