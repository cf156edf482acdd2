"""BMP."""

from typing import BinaryIO

import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from denoise.io.formats import pillow
from denoise.io.image import INCHES_PER_METRE, Image
from denoise.io.limits import Admit


def read(file: BinaryIO, admit: Admit) -> Image:
    return pillow.read(BmpImageFile(file), "BMP", admit)


def write(file: BinaryIO, image: Image) -> None:
    if "A" not in image.bands:
        pillow.save(file, pillow.frames(image), "BMP", pillow.options(image.metadata))
        return
    # Pillow writes no bit masks, and without them viewers take the alpha for padding.
    import imagecodecs

    dpi = image.metadata.dpi
    per_metre = round(dpi[0] * INCHES_PER_METRE) if dpi else None
    file.write(imagecodecs.bmp_encode(np.ascontiguousarray(next(image.pages())), ppm=per_metre))
