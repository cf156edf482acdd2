"""JPEG XL stills. A lossless one stays lossless."""

from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL.ExifTags import Base
from PIL.Image import Exif

from denoise.errors import DenoiseError
from denoise.io.exif import PREFIX
from denoise.io.formats.boxes import box, boxes
from denoise.io.formats.jxl import libjxl
from denoise.io.image import Image, Metadata, from_page
from denoise.io.limits import Admit

DISTANCE = 0.3  # 1 is the least error that can be seen; this is cjxl's quality 98
BARE = b"\xff\x0a"  # starts a file without boxes
MAX_BOX_BYTES = 1 << 24
EXPONENT_BITS = {"float16": 5, "float32": 8}
WITHOUT_LIBJXL = (
    "libjxl is not installed, so the colour profile and a depth other than 8 or 16 bits "
    "are not kept"
)
LOST = {b"jhgm": "the HDR gain map", b"jumb": "the JUMBF metadata"}


def read(file: BinaryIO, admit: Admit) -> Image:
    content = file.read()
    found = {} if content.startswith(BARE) else dict(_unpacked_boxes(content))
    exif = found.get(b"Exif", b"")
    exif = exif[4 + int.from_bytes(exif[:4]) :]  # after a count of bytes to skip
    if not libjxl.is_available():
        metadata = Metadata("JPEG XL", None, _with_orientation(exif, 1), found.get(b"xml "))
        return _read_without_libjxl(content, metadata, admit)
    pixels, info, icc, encoding = libjxl.decode(content, admit)
    # A JPEG that was only repacked has its original profile too, but is not worth more bytes.
    lossless = bool(info.original_profile) and b"jbrd" not in found
    native = {"info": bytes(info), "encoding": encoding, "exif": exif, "lossless": lossless}
    is_srgb = encoding and encoding[:-4] == libjxl.srgb(info.colours == 1)[:-4]  # but the intent
    metadata = Metadata(
        "JPEG XL",
        None if is_srgb else icc,
        _with_orientation(exif, info.orientation),
        found.get(b"xml "),
        native=native,
    )
    return from_page(
        pixels,
        bands=("L" if info.colours == 1 else "RGB") + "Aa"[info.premultiplied] * info.extras,
        maximum=2**info.bits - 1 if pixels.dtype.kind == "u" and info.bits % 8 else None,
        notes=tuple(f"left out {words}" for kind, words in LOST.items() if kind in found),
        metadata=metadata,
    )


def _read_without_libjxl(content: bytes, metadata: Metadata, admit: Admit) -> Image:
    """imagecodecs turns the picture upright, and tells no size before it decodes."""
    pixels = imagecodecs.jpegxl_decode(content)
    if pixels.ndim > 3 or (pixels.ndim == 3 and pixels.shape[2] > 4):
        raise DenoiseError(libjxl.ONLY_STILLS)
    admit(pixels.shape[0] * pixels.shape[1])
    return from_page(pixels, notes=(WITHOUT_LIBJXL,), metadata=metadata)


def check(image: Image, dtype: np.dtype) -> None:
    if not libjxl.is_available() and image.metadata.icc:
        raise DenoiseError("JPEG XL keeps a colour profile only with libjxl. Write .png or .tif.")


def write(file: BinaryIO, image: Image) -> None:
    metadata = image.metadata
    file.write(_encode(image) if libjxl.is_available() else _encode_without_libjxl(image))
    if metadata.exif and (exif := metadata.native.get("exif", metadata.exif)):
        file.write(box(b"Exif", bytes(4), exif))
    if metadata.xmp:
        file.write(box(b"xml ", metadata.xmp))


def _encode_without_libjxl(image: Image) -> bytes:
    page = np.ascontiguousarray(next(image.pages()))
    bits = image.limits and image.limits[1].bit_length()
    return bytes(
        imagecodecs.jpegxl_encode(page, lossless=True, bitspersample=bits, usecontainer=True)
    )


def _encode(image: Image) -> bytes:
    metadata, native, dtype = image.metadata, image.metadata.native, image.pixels.dtype
    info = libjxl.Info.from_buffer_copy(native.get("info") or bytes(libjxl.new_info()))
    info.height, info.width, samples = image.page_shape
    info.colours, info.extras, info.preview = 1 if samples < 3 else 3, 1 - samples % 2, 0
    info.bits = image.limits[1].bit_length() if image.limits else 8 * dtype.itemsize
    info.exponent_bits = EXPONENT_BITS.get(dtype.name, 0)
    info.alpha_bits = info.extras * info.bits
    info.alpha_exponent_bits = info.extras * info.exponent_bits
    # In XYB, the codec's own space, libjxl would swap a profile for the codes nearest to it.
    # In any other space its lossy coding leaves blocks.
    lossless = native.get("lossless", True) or bool(metadata.icc and not native.get("encoding"))
    info.original_profile |= lossless
    picture = libjxl.Picture(next(image.pages()), info, metadata.icc, native.get("encoding"))
    return libjxl.encode(picture, 0 if lossless else DISTANCE)


def _unpacked_boxes(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    for kind, body in boxes(content):
        if kind == b"brob" and body[:4] in (b"Exif", b"xml "):
            yield body[:4], bytes(imagecodecs.brotli_decode(body[4:], out=MAX_BOX_BYTES))
        else:
            yield body[:4] if kind == b"brob" else kind, body


def _with_orientation(block: bytes, orientation: int) -> bytes | None:
    """The EXIF for another format. In JPEG XL only the header's orientation counts."""
    exif = Exif()
    with suppress(SyntaxError):  # Pillow's word for a block that is not EXIF
        exif.load(block)
    if exif.get(Base.Orientation, 1) == orientation:
        return block or None
    exif[Base.Orientation] = orientation
    return exif.tobytes().removeprefix(PREFIX)
