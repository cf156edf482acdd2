"""PNG. libpng codes the pixels, at any depth; the other chunks are carried over as they are."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from io import BytesIO
from typing import BinaryIO

import imagecodecs
import numpy as np

from denoise.errors import DenoiseError
from denoise.io.image import INCHES_PER_METRE, Image, Metadata, from_page
from denoise.io.limits import Admit

Chunk = tuple[bytes, bytes]

SIGNATURE = b"\x89PNG\r\n\x1a\n"
HEADER_END = 33  # the signature and IHDR
MAX_INFLATED_BYTES = 1 << 26  # four times the largest profile that fits in a JPEG
XMP_KEY = b"XML:com.adobe.xmp\0"
# Not marked safe to copy, yet still true of the denoised pixels.
COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"cICP", b"mDCV", b"cLLI", b"sCAL", b"pCAL")
DEFLATE_LEVEL = 3


def read(file: BinaryIO, admit: Admit) -> Image:
    width, height, depth, colour_type = struct.unpack(">16xIIBB", file.read(26))
    admit(width * height)
    file.seek(0)
    data = file.read()
    chunks = list(_ancillary_chunks(data))
    found = dict(chunks)
    notes = []

    if b"acTL" in found:
        image = _read_animation(data, depth, admit)
    else:
        pixels = imagecodecs.png_decode(data)
        if colour_type == 3:
            palette = np.frombuffer(found[b"PLTE"], "u1").reshape(-1, 3)
            grey = b"iCCP" not in found and (palette == palette[:, :1]).all()
            pixels = pixels[..., ::3] if grey else pixels
            notes.append(f"palette expanded to {'grey' if grey else 'RGB'}")
        elif depth < 8:
            notes.append(f"{depth}-bit pixels expanded to 8-bit grey")
        if b"tRNS" in found:
            notes.append("transparent colours became an alpha channel")
        image = from_page(pixels, notes=tuple(notes))

    wanted = {*COLOUR_CHUNKS, b"tIME", *(() if image.notes else (b"bKGD",))}
    if len(found.get(b"sBIT", b"")) == len(image.bands):
        wanted.add(b"sBIT")
    kept = [(kind, body) for kind, body in chunks if kind in wanted or kind[3:].islower()]
    native = {**image.metadata.native, "chunks": kept}
    names = ("gamma",) if b"gAMA" in found and not found.keys() & {b"sRGB", b"iCCP"} else ()
    return replace(image, metadata=replace(_portable(kept), native=native, native_names=names))


def _read_animation(data: bytes, depth: int, admit: Admit) -> Image:
    from PIL.PngImagePlugin import PngImageFile

    from denoise.io.formats import pillow

    if depth == 16:
        raise DenoiseError("16-bit animated PNG is not supported. Export it as a TIFF stack.")
    return pillow.read(PngImageFile(BytesIO(data)), "PNG", admit)


def _ancillary_chunks(data: bytes) -> Iterator[Chunk]:
    position, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        if position + 12 > len(data):
            raise ValueError("it ends early")
        size, kind = struct.unpack_from(">I4s", data, position)
        chunk = memoryview(data)[position : position + size + 12]
        if kind != b"IDAT":
            if zlib.crc32(chunk[4:-4]) != int.from_bytes(chunk[-4:]):
                raise ValueError(f"bad checksum in chunk {kind.decode('ascii', 'replace')}")
            yield kind, bytes(chunk[8:-4])
        position += size + 12


def _portable(chunks: list[Chunk]) -> Metadata:
    """Pick out what other formats can hold too."""
    icc = exif = xmp = dpi = None
    for kind, body in chunks:
        if kind == b"iCCP":
            icc = _inflate(body.partition(b"\0")[2][1:])
        elif kind == b"eXIf":
            exif = body
        elif kind == b"iTXt" and body.startswith(XMP_KEY):
            text = body[len(XMP_KEY) + 2 :].split(b"\0", 2)[-1]
            xmp = _inflate(text) if body[len(XMP_KEY)] else text
        elif kind == b"pHYs" and body[8:] == b"\1":
            x, y = struct.unpack(">IIx", body)
            dpi = (x / INCHES_PER_METRE, y / INCHES_PER_METRE)
    return Metadata("PNG", icc, exif, xmp, dpi)


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, MAX_INFLATED_BYTES)
    if inflater.unconsumed_tail:
        raise ValueError(f"metadata of over {MAX_INFLATED_BYTES:,} bytes")
    return inflated


def _chunks_from(metadata: Metadata) -> Iterator[Chunk]:
    """The reverse of `_portable`."""
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", XMP_KEY + bytes(4) + metadata.xmp
    if metadata.dpi:
        x, y = (min(round(dots * INCHES_PER_METRE), 2**31 - 1) for dots in metadata.dpi)
        yield b"pHYs", struct.pack(">IIB", x, y, 1)


def write(file: BinaryIO, image: Image) -> None:
    if image.n_pages > 1:
        from denoise.io.formats import pillow

        pillow.save(buffer := BytesIO(), pillow.frames(image), "PNG", image.metadata.native)
        data = buffer.getbuffer()
    else:
        page = np.ascontiguousarray(next(image.pages()))
        data = memoryview(imagecodecs.png_encode(page, level=DEFLATE_LEVEL))
    file.write(data[:HEADER_END])
    for kind, body in image.metadata.native.get("chunks") or _chunks_from(image.metadata):
        file.write(len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4))
    file.write(data[HEADER_END:])
