"""WebP, still or animated. It is always written losslessly: the lossy kind halves the chroma."""

from typing import BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from denoise.io.formats import pillow
from denoise.io.image import Image
from denoise.io.limits import Admit

# "exact" keeps the colour under transparent pixels; "method" trades size for time.
OPTIONS = {"lossless": True, "exact": True, "method": 2}


def read(file: BinaryIO, admit: Admit) -> Image:
    return pillow.read(WebPImageFile(file), "WebP", admit)


def write(file: BinaryIO, image: Image) -> None:
    pillow.save(file, pillow.frames(image), "WEBP", pillow.options(image.metadata) | OPTIONS)
