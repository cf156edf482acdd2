"""WebP, still or animated. It is always written losslessly: the lossy kind halves the chroma."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from typing import BinaryIO

import imagecodecs
import PIL.Image
from PIL.WebPImagePlugin import WebPImageFile

from denoise.io.exif import PREFIX
from denoise.io.formats import pillow
from denoise.io.image import Image, Metadata, from_page
from denoise.io.limits import Admit

# "exact" keeps the colour under transparent pixels; "method" trades size for time.
OPTIONS = {"lossless": True, "exact": True, "method": 2}
KNOWN_CHUNKS = {b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP "}
ICC, ALPHA, EXIF, XMP, ANIMATION = 0x20, 0x10, 0x08, 0x04, 0x02  # the flags of VP8X
NO_BLENDING = b"\2"


def read(file: BinaryIO, admit: Admit) -> Image:
    head = file.read(30)
    width, height = _size(head)
    admit(width * height)
    data = head + file.read(max(0, int.from_bytes(head[4:8], "little") + 8 - len(head)))
    chunks = list(_chunks(data))
    found = dict(reversed(chunks))
    if b"ANMF" in found:
        admit(width * height * sum(kind == b"ANMF" for kind, _ in chunks))
        with pillow.own_limit():
            image = pillow.read(WebPImageFile(BytesIO(data)), "WebP", admit)
    else:  # not by Pillow, whose own limit on size cannot be lifted for one file
        icc, exif, xmp = (bytes(found.get(kind, b"")) for kind in (b"ICCP", b"EXIF", b"XMP "))
        metadata = Metadata("WebP", icc or None, exif.removeprefix(PREFIX) or None, xmp or None)
        image = from_page(imagecodecs.webp_decode(data), metadata=metadata)
    unknown = sorted(kind.decode("ascii", "replace") for kind in found.keys() - KNOWN_CHUNKS)
    return replace(image, notes=(f"left out chunks: {', '.join(unknown)}",)) if unknown else image


def _size(head: bytes) -> tuple[int, int]:
    if head[12:16] == b"VP8X":
        return int.from_bytes(head[24:27], "little") + 1, int.from_bytes(head[27:30], "little") + 1
    if head[12:16] == b"VP8L":
        (bits,) = struct.unpack_from("<I", head, 21)
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    width, height = struct.unpack_from("<HH", head, 26)
    return width & 0x3FFF, height & 0x3FFF


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    position, end = 12, int.from_bytes(data[4:8], "little") + 8
    if len(data) < end:
        raise ValueError("it ends early")
    while position + 8 <= end:
        kind, size = struct.unpack_from("<4sI", data, position)
        yield kind, memoryview(data)[position + 8 : position + 8 + size]
        position += 8 + size + size % 2


def write(file: BinaryIO, image: Image) -> None:
    frames, metadata = pillow.frames(image), image.metadata
    if len(frames) == 1:
        frames[0].save(file, "WEBP", **pillow.options(metadata), **OPTIONS)
        return
    # libwebp's animation encoder would merge frames that are alike, so each is coded as a still.
    size = b"".join((side - 1).to_bytes(3, "little") for side in frames[0].size)
    present = {ICC: metadata.icc, ALPHA: "A" in image.bands, EXIF: metadata.exif, XMP: metadata.xmp}
    flags = ANIMATION + sum(flag for flag, value in present.items() if value)
    chunks = [
        (b"VP8X", flags.to_bytes(4, "little") + size),
        (b"ICCP", metadata.icc),
        (b"ANIM", struct.pack("<4xH", metadata.native.get("loop", 0))),
    ]
    for frame, duration in zip(frames, pillow.durations(image), strict=True):
        header = bytes(6) + size + round(duration).to_bytes(3, "little") + NO_BLENDING
        chunks.append((b"ANMF", header + _coded(frame)))
    chunks += [(b"EXIF", metadata.exif), (b"XMP ", metadata.xmp)]
    file.write(_chunk(b"RIFF", b"WEBP" + b"".join(_chunk(*pair) for pair in chunks if pair[1])))


def _coded(frame: PIL.Image.Image) -> bytes:
    frame.save(still := BytesIO(), "WEBP", **OPTIONS)
    return _chunk(b"VP8L", bytes(dict(_chunks(still.getvalue()))[b"VP8L"]))


def _chunk(kind: bytes, body: bytes | None) -> bytes:
    body = body or b""
    return kind + len(body).to_bytes(4, "little") + body + bytes(len(body) % 2)
