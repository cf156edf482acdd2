"""AVIF. Pillow knows the metadata but only 8 bits; imagecodecs knows every depth but no more."""

import struct
from dataclasses import replace
from io import BytesIO
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from denoise.errors import DenoiseError
from denoise.io.exif import PREFIX
from denoise.io.formats import pillow
from denoise.io.formats.avif import container
from denoise.io.formats.boxes import boxes
from denoise.io.image import Image, Metadata, from_page
from denoise.io.limits import Admit

QUALITY, LOSSLESS = 95, 100  # with full chroma
SPEED = 8  # of 10; libavif's usual 6 takes several times as long as the denoising
SRGB = (1, 13)  # the codes of its primaries and its transfer curve, in ITU-T H.273
UNSPECIFIED, IDENTITY = 2, 0  # the identity matrix stores RGB, as only lossless files do
MONOCHROME = 0x10  # among the flags of av1C
KEPT = (b"pasp", b"clli", b"mdcv", b"clap", b"irot", b"imir")  # aspect, HDR levels, crop, turn


def read(file: BinaryIO, admit: Admit) -> Image:
    content = file.read()
    picture = AvifImageFile(BytesIO(content))
    properties = container.primary_properties(content)
    flags = dict(properties).get(b"av1C", bytes(3))[2]
    depth = 12 if flags & 0x20 else 10 if flags & 0x40 else 8
    if picture.n_frames > 1:
        if depth > 8:
            raise DenoiseError("animated AVIF is supported only with 8 bits.")
        return pillow.read(picture, "AVIF", admit)
    admit(picture.width * picture.height)

    codes = [body[4:10] for kind, body in properties if (kind, body[:4]) == (b"colr", b"nclx")]
    *colours, matrix = struct.unpack(">3H", codes[0]) if codes else (UNSPECIFIED,) * 3
    kept = [(kind, body) for kind, body in properties if kind in KEPT]
    # Nothing outside the coded picture tells whether a grey one is lossless, so it may be.
    lossless = matrix == IDENTITY or bool(flags & MONOCHROME)
    native = {"colours": colours, "lossless": lossless, "properties": kept}
    names = ("crop",) * (b"clap" in dict(kept))
    if any(code not in (usual, UNSPECIFIED) for code, usual in zip(colours, SRGB, strict=True)):
        names += ("colour space",)
    info = picture.info
    exif = info.get("exif", b"").removeprefix(PREFIX) or None
    metadata = Metadata("AVIF", info.get("icc_profile"), exif, info.get("xmp"), None, native, names)
    image = from_page(imagecodecs.avif_decode(content, numthreads=1), metadata=metadata)
    notes = ("left out the HDR gain map",) * (b"tmap" in next(boxes(content))[1])
    return replace(image, maximum=2**depth - 1 if depth > 8 else None, notes=notes)


def check(image: Image, dtype: np.dtype) -> None:
    if dtype != np.uint8 and image.maximum not in (2**10 - 1, 2**12 - 1):
        raise DenoiseError("AVIF holds only 8, 10 or 12 bits. Write .png or .tif instead.")


def write(file: BinaryIO, image: Image) -> None:
    metadata, native = image.metadata, image.metadata.native
    if image.n_pages > 1:
        options = {"quality": QUALITY, "subsampling": "4:4:4", "speed": SPEED, "max_threads": 1}
        options |= pillow.options(metadata) | {"duration": pillow.durations(image)}
        first, *rest = pillow.frames(image)
        first.save(file, "AVIF", save_all=True, append_images=rest, **options)
        return
    check(image, image.pixels.dtype)
    depth = 8 if image.pixels.dtype == np.uint8 else (image.maximum or 0).bit_length()
    primaries, transfer = native.get("colours", (UNSPECIFIED,) * 2 if metadata.icc else SRGB)
    encoded = imagecodecs.avif_encode(
        next(image.pages()).copy(),
        LOSSLESS if native.get("lossless") else QUALITY,
        speed=SPEED,
        bitspersample=depth,
        pixelformat="yuv444",
        primaries=primaries,
        transfer=transfer,
        numthreads=1,
    )
    items = container.pictures(bytes(encoded))
    if metadata.icc:
        items[0].properties.append((b"colr", b"prof" + metadata.icc))
    items[0].properties.extend(native.get("properties", ()))
    for alpha in items[1:]:
        alpha.properties.extend(
            p for p in native.get("properties", ()) if p[0] in container.ESSENTIAL
        )
    if metadata.exif:
        items.append(container.Item(container.EXIF, bytes(4) + metadata.exif, [], b"cdsc"))
    if metadata.xmp:
        items.append(container.Item(container.XMP, metadata.xmp, [], b"cdsc"))
    file.write(container.assemble(next(boxes(bytes(encoded)))[1], items))
