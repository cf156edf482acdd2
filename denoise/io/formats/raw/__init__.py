"""Camera RAW: whatever LibRaw reads comes in, and a DNG goes out.

Both `dng` and `camera` make a `Negative`, which is a DNG in memory. Its active area is the image
that is denoised: in the sensor's own units, but as floats, so that `writing` can give the result
more bits than the camera used.
"""

from dataclasses import replace
from typing import BinaryIO

import numpy as np
from PIL.ExifTags import Base

from denoise.errors import DenoiseError
from denoise.io.exif import unturned
from denoise.io.formats import Format
from denoise.io.formats.raw import camera, containers, dng, libraw, writing
from denoise.io.formats.tiff.portable import metadata_of
from denoise.io.image import Image, Metadata, from_page
from denoise.io.limits import Admit

FOUR_COLOURS = (
    "darktable and RawTherapee show a four-colour DNG in wrong colours; -o x.tif is right"
)


def read(file: BinaryIO, admit: Admit) -> Image:
    content = file.read()
    pages = containers.tiff_pages(content)
    if pages and pages[0].get(Base.DNGVersion):
        negative = dng.read(content, pages, admit)
    else:
        negative = camera.read(content, pages, admit)
    portable = metadata_of(negative.main, ())
    native = {"negative": negative}
    metadata = Metadata("RAW", exif=portable.exif, xmp=portable.xmp, native=native)
    pixels = negative.values[negative.active].astype(np.float32)
    has_four_colours = len(set(negative.mosaic or "")) == 4
    return from_page(
        pixels,
        bands={1: "L", 3: "RGB"}.get(pixels.shape[2], "?" * pixels.shape[2]),
        metadata=metadata,
        notes=negative.notes + (FOUR_COLOURS,) * has_four_colours,
        nodata=negative.bad_value,
        mosaic=negative.mosaic,
    )


def check(image: Image, dtype: np.dtype) -> None:
    raise DenoiseError("only camera RAW can be written as DNG. Write .tif instead.")


def retyped(image: Image, dtype: np.dtype) -> Image:
    raise DenoiseError("--dtype does not apply to camera RAW, which gets the bits that it needs.")


def write(file: BinaryIO, image: Image) -> None:
    parts = writing.Parts.of(image)
    file.write(parts.assemble(libraw.preview(parts.assemble())))


def developed(image: Image, target: Format) -> Image:
    """The picture that LibRaw makes of it: upright, in sRGB, and as TIFF or PNG in 16 bits."""
    bits = 16 if target.name in ("TIFF", "PNG") else 8
    pixels = libraw.develop(writing.Parts.of(image).assemble(), output_bps=bits)
    return from_page(pixels, metadata=unturned(replace(image.metadata, format=None, native={})))
