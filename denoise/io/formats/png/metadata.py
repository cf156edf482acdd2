"""The chunks of metadata: which stay true of a denoised copy, and what other formats can take."""

import struct
import zlib
from collections.abc import Iterator

from denoise.io import provenance
from denoise.io.formats.png.chunks import Chunk, name_of
from denoise.io.image import INCHES_PER_METRE, Metadata

MAX_INFLATED_BYTES = 1 << 26  # four times the largest profile that fits in a JPEG
XMP_KEY = b"XML:com.adobe.xmp\0"
HISTORY_KEY = b"History\0"
# Not marked safe to copy, yet still true of the denoised pixels.
STILL_TRUE = (b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"cICP", b"mDCV", b"cLLI", b"sCAL", b"tIME")
IN_STORED_UNITS = (b"bKGD", b"sBIT", b"pCAL")  # true while the depth stays
# Hints to a decoder, and the colour space that every format assumes: nobody misses these.
HINTS = (b"hIST", b"sPLT", b"iDOT", b"bKGD", b"sBIT", b"tIME", b"sRGB")
FIELDS = {b"iCCP": "icc", b"eXIf": "exif", b"iTXt": "xmp", b"pHYs": "dpi"}
NAMES = {
    **dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "text"),
    **dict.fromkeys((b"mDCV", b"cLLI"), "HDR light levels"),
    **dict.fromkeys((b"sCAL", b"pCAL"), "calibration"),
    b"gAMA": "gamma",
    b"cHRM": "chromaticities",
    b"cICP": "colour space (cICP)",
    b"pHYs": "aspect ratio",
    b"caBX": "content credentials",
}


def is_kept(kind: bytes) -> bool:
    return kind in STILL_TRUE or kind in IN_STORED_UNITS or kind[3:].islower()


def names(kinds: list[bytes]) -> tuple[str, ...]:
    """Words for the chunks that a user would miss, each once."""
    missed = (kind for kind in kinds if kind not in HINTS)
    return tuple(dict.fromkeys(NAMES.get(kind, f"chunk {name_of(kind)}") for kind in missed))


def take_record(chunks: list[Chunk]) -> tuple[list[Chunk], provenance.Record | None]:
    """The other chunks, and the provenance."""
    for kind, body in chunks:
        if kind == b"tEXt" and (record := provenance.take([body.removeprefix(HISTORY_KEY)])[1]):
            return [chunk for chunk in chunks if chunk != (kind, body)], record
    return chunks, None


def from_chunks(chunks: list[Chunk]) -> Metadata:
    """Pick out what other formats can hold too, and name the rest."""
    fields: dict = {}
    rest = []
    for kind, body in chunks:
        field = FIELDS.get(kind)
        if field and field not in fields and (value := _value(kind, body)):
            fields[field] = value
        else:
            rest.append(kind)
    if "icc" in fields or b"sRGB" in rest:  # which overrule these
        rest = [kind for kind in rest if kind not in (b"gAMA", b"cHRM")]
    return Metadata("PNG", native_names=names(rest), **fields)


def to_chunks(metadata: Metadata) -> Iterator[Chunk]:
    """The reverse of `from_chunks`."""
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", XMP_KEY + bytes(4) + metadata.xmp
    if metadata.dpi:
        x, y = (min(round(dots * INCHES_PER_METRE), 2**31 - 1) for dots in metadata.dpi)
        yield b"pHYs", struct.pack(">IIB", x, y, 1)


def _value(kind: bytes, body: bytes) -> bytes | tuple[float, float] | None:
    """What a chunk holds for its field of `Metadata`, if anything."""
    if kind == b"iCCP":
        return _inflate(body.partition(b"\0")[2][1:])
    if kind == b"iTXt" and body.startswith(XMP_KEY):
        text = body[len(XMP_KEY) + 2 :].split(b"\0", 2)[-1]
        return text if body.startswith(XMP_KEY + b"\0") else _inflate(text)
    if kind == b"pHYs" and body[8:] == b"\1":
        x, y = struct.unpack(">IIx", body)
        return x / INCHES_PER_METRE, y / INCHES_PER_METRE
    return body if kind == b"eXIf" else None


def _inflate(data: bytes) -> bytes | None:
    """None if it is damaged or too long; a viewer cannot use it either."""
    inflater = zlib.decompressobj()
    try:
        inflated = inflater.decompress(data, MAX_INFLATED_BYTES)
    except zlib.error:
        return None
    return inflated if inflater.eof else None
