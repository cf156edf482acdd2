"""Checks on a page's strips or tiles, made before tifffile decodes them."""

import math
import struct
from collections.abc import Callable, Iterable
from numbers import Integral

from tifffile import COMPRESSION, TiffFrame, TiffPage

from denoise.io.limits import count_pixels

PADDING = 4  # ordinary tiles at most double each side of a page that is larger than one of them
JPEG_BLOCK = 32  # a JPEG may round its sides up to whole blocks, which are at most this large
HEADER_BYTES = 1 << 12


def decoded_pixels(page: TiffPage) -> int:
    """What decoding the page costs. Tiles are decoded whole, however small the page is."""
    if not _are_counts((*page.shape, *page.shaped, *(page.tile or ()))):
        raise ValueError("a page's size is no whole number")
    n_pixels = count_pixels(page.shape, page.axes) if page.shape else 0
    if n_pixels and page.shaped[0] * page.shaped[-1] != page.samplesperpixel:
        raise ValueError("a page's tags disagree on its samples")
    if not page.tile or not n_pixels:
        return n_pixels
    tile = count_pixels((*page.tile, page.shaped[-1]), "Q" * len(page.tile) + "S")
    n_tiles = math.prod(page.chunked) // page.shaped[0]
    return max(n_pixels, tile, tile * n_tiles // PADDING)


def check_segments(page: TiffPage | TiffFrame, number: int) -> None:
    """Refuse what tifffile would fill with zeros, or decode at a size of the segment's choosing."""
    keyframe, file = page.keyframe, page.parent.filehandle
    assert keyframe is not None
    segments = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if len(segments) < math.prod(keyframe.chunked) or not all(map(_are_counts, segments)):
        raise ValueError(f"page {number} is missing")
    if max(map(sum, segments)) > file.size:
        raise ValueError(f"it ends inside page {number}")
    if keyframe.compression not in SIZES:
        return
    height = keyframe.tilelength or max(keyframe.rowsperstrip, keyframe.imagelength)
    allowed = (height + JPEG_BLOCK) * ((keyframe.tilewidth or keyframe.imagewidth) + JPEG_BLOCK)
    for offset, size in segments:
        file.seek(offset)
        if SIZES[keyframe.compression](file.read(min(size, HEADER_BYTES))) > PADDING * allowed:
            raise ValueError(f"a part of page {number} is larger than the page")


def _are_counts(values: Iterable[object]) -> bool:
    """tifffile passes on whatever type a tag claims to have."""
    return all(isinstance(value, Integral) and int(value) >= 0 for value in values)


def _jpeg_pixels(head: bytes) -> int:
    position = 2
    while position + 9 <= len(head) and head[position] == 0xFF:
        marker, length, height, width = struct.unpack_from(">xBHxHH", head, position)
        if 0xC0 <= marker <= 0xCF and marker not in (0xC4, 0xC8, 0xCC):  # the start of a frame
            return height * width
        position += 2 + length
    return 0


def _png_pixels(head: bytes) -> int:
    return math.prod(struct.unpack_from(">16xII", head.ljust(24, b"\0")))


def _jpeg_2000_pixels(head: bytes) -> int:
    _, _, sizes = head.partition(b"\xff\x4f\xff\x51")  # the code stream's start, and its SIZ marker
    right, bottom, left, top = struct.unpack_from(">4x4I", sizes.ljust(20, b"\0"))
    return (right - left) * (bottom - top)


# For codecs whose segments declare their own size, how to count its pixels.
SIZES: dict[int, Callable[[bytes], int]] = {
    **dict.fromkeys((COMPRESSION.JPEG, COMPRESSION.JPEG_LOSSY), _jpeg_pixels),
    **dict.fromkeys((COMPRESSION.JPEG2000, 33003, 33004, 33005), _jpeg_2000_pixels),
    COMPRESSION.PNG: _png_pixels,
}
