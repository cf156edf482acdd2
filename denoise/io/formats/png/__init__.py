"""PNG. libpng codes the pixels, at any depth; the other chunks are carried over as they are."""

import itertools
import struct
from collections.abc import Iterable
from dataclasses import replace
from io import BytesIO
from typing import BinaryIO

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from denoise.io import provenance
from denoise.io.formats.png import metadata
from denoise.io.formats.png.chunks import PIXEL_CHUNKS, Chunk, name_of, packed, split
from denoise.io.image import Image, from_page
from denoise.io.limits import Admit

PALETTE = 3  # the colour type
DEFLATE_LEVEL = 3


def read(file: BinaryIO, admit: Admit) -> Image:
    kind, width, height, depth, colour_type = struct.unpack(">12x4sIIBB", file.read(26))
    if kind != b"IHDR":
        raise ValueError("it has no header")
    admit(width * height)
    coded: list[Chunk] = []
    extras: list[Chunk] = []
    damaged = []
    for kind, body in split(file):
        if body is None:
            damaged.append(name_of(kind))
        elif kind in PIXEL_CHUNKS or kind[:1].isupper():
            coded.append((kind, body))
        else:
            extras.append((kind, body))

    if any(kind == b"acTL" for kind, _ in coded):
        from denoise.io.formats.png import animation

        image = animation.read(coded, admit)
    else:
        image = _read_still(coded, depth, colour_type, b"iCCP" in dict(extras))

    kept = [chunk for chunk in extras if metadata.is_kept(chunk[0]) and _fits(chunk, image)]
    lost = metadata.names([chunk[0] for chunk in extras if not metadata.is_kept(chunk[0])])
    notes = list(image.notes)
    if lost:
        notes.append(f"left out, as true only of the original pixels: {', '.join(lost)}")
    if damaged:
        notes.append(f"left out damaged chunks: {', '.join(dict.fromkeys(damaged))}")
    kept, record = metadata.take_record(kept)
    found = metadata.from_chunks(kept)
    native = {**image.metadata.native, "chunks": kept, "dtype": image.pixels.dtype.name}
    names = found.native_names + image.metadata.native_names
    found = replace(found, native=native, native_names=names, provenance=record)
    return replace(image, notes=tuple(notes), metadata=found)


def _read_still(chunks: list[Chunk], depth: int, colour_type: int, has_profile: bool) -> Image:
    found, notes = dict(chunks), []
    pixels = imagecodecs.png_decode(b"".join(packed(chunks)))
    if colour_type == PALETTE:
        palette = np.frombuffer(found[b"PLTE"], "u1").reshape(-1, 3)
        grey = not has_profile and (palette == palette[:, :1]).all()
        pixels = pixels[..., ::3] if grey else pixels
        notes.append(f"palette expanded to {'grey' if grey else 'RGB'}")
    elif depth < 8:
        notes.append(f"{depth}-bit pixels expanded to 8-bit grey")
    if b"tRNS" in found:
        notes.append("transparent colours became an alpha channel")
    return from_page(pixels, notes=tuple(notes))


def _fits(chunk: Chunk, image: Image) -> bool:
    """Whether a hint still fits pixels that may have been expanded, as their notes tell."""
    kind, body = chunk
    if kind == b"sBIT":
        return len(body) == len(image.bands)
    return kind != b"bKGD" or not image.notes


def retyped(image: Image, dtype: np.dtype) -> Image:
    if dtype != image.pixels.dtype and b"pCAL" in dict(image.metadata.native.get("chunks", ())):
        return replace(image, notes=(*image.notes, "left out the calibration of the old depth"))
    return image


def write(file: BinaryIO, image: Image) -> None:
    native = image.metadata.native
    extras = native.get("chunks") or list(metadata.to_chunks(image.metadata))
    if native.get("dtype") != image.pixels.dtype.name:
        extras = [chunk for chunk in extras if chunk[0] not in metadata.IN_STORED_UNITS]
    if record := image.metadata.provenance:
        extras = [*extras, (b"tEXt", metadata.HISTORY_KEY + provenance.line(record))]
    stills = map(_encode, image.pages())
    first = next(stills)
    bodies = (
        [body for kind, body in still if kind == b"IDAT"]
        for still in itertools.chain([first], stills)
    )
    pixels: Iterable[Chunk]
    if image.n_pages > 1:
        from denoise.io.formats.png import animation

        pixels = animation.frames(image, bodies)
    else:
        pixels = ((b"IDAT", body) for body in next(bodies))
    file.writelines(packed(itertools.chain(first[:1], extras, pixels, first[-1:])))


def _encode(page: NDArray) -> list[Chunk]:
    """The chunks of a still, from IHDR to IEND."""
    data = imagecodecs.png_encode(np.ascontiguousarray(page), level=DEFLATE_LEVEL)
    return [(kind, body or b"") for kind, body in split(BytesIO(data))]
