"""BMP."""

import struct
from dataclasses import replace
from io import BytesIO
from typing import BinaryIO

import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from denoise.io.formats import pillow
from denoise.io.image import INCHES_PER_METRE, Image
from denoise.io.limits import Admit

HEAD_BYTES = 74  # up to the kind of colour space
OLD_HEADER_BYTES, PROFILE_HEADER_BYTES = 12, 124  # of OS/2, and of version 5


def read(file: BinaryIO, admit: Admit) -> Image:
    picture = BmpImageFile(file)
    file.seek(0)
    head = file.read(HEAD_BYTES)
    header_bytes = int.from_bytes(head[14:18], "little")
    (bits,) = struct.unpack_from("<H", head, 24 if header_bytes == OLD_HEADER_BYTES else 28)
    if bits != {"1": 1, "L": 8}.get(picture.mode, bits):
        admit(picture.width * picture.height)
        picture = _with_palette(file, 14 + header_bytes)
    image = pillow.read(picture, "BMP", admit)
    if header_bytes >= PROFILE_HEADER_BYTES and head[70:74] == b"DEBM":
        return replace(image, notes=(*image.notes, "left out the ICC profile"))
    return image


def _with_palette(file: BinaryIO, start: int) -> BmpImageFile:
    """Open a file whose palette, at `start`, is plain greys.

    Pillow drops such a palette, and then takes the depth from its length and not from the header.
    So it is shown a black that is faintly blue.
    """
    file.seek(0)
    picture = BmpImageFile(BytesIO(file.read(start) + b"\1" + file.read()[1:]))
    picture.load()
    picture.putpalette([0, 0, 0, *(picture.getpalette() or ())[3:]])
    return picture


def write(file: BinaryIO, image: Image) -> None:
    if "A" not in image.bands:
        pillow.frames(image)[0].save(file, "BMP", **pillow.options(image.metadata))
        return
    # Pillow writes no bit masks, and without them viewers take the alpha for padding.
    import imagecodecs

    dpi = image.metadata.dpi
    per_metre = round(dpi[0] * INCHES_PER_METRE) if dpi else None
    file.write(imagecodecs.bmp_encode(np.ascontiguousarray(next(image.pages())), ppm=per_metre))
