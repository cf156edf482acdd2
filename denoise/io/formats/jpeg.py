"""JPEG, and the primary image of MPO and Ultra HDR files."""

from dataclasses import replace
from typing import BinaryIO

from PIL.JpegImagePlugin import JpegImageFile

from denoise.io.formats import pillow
from denoise.io.image import Image
from denoise.io.limits import Admit

QUALITY = 97  # with full chroma; the usual 75 would add more noise than was removed
APP13 = b"\xff\xed"  # captions and credits (IPTC)


def read(file: BinaryIO, admit: Admit) -> Image:
    picture = JpegImageFile(file)
    image = pillow.read(picture, "JPEG", admit)
    captions = [body for marker, body in picture.applist if marker == "APP13"]
    extra = b"".join(APP13 + (len(body) + 2).to_bytes(2) + body for body in captions)
    metadata = replace(image.metadata, native={**image.metadata.native, "extra": extra})
    if "mp" not in picture.info:
        return replace(image, metadata=metadata)
    if b"hdrgm" in (metadata.xmp or b""):
        # This XMP tells viewers to look for the gain map.
        metadata, lost = replace(metadata, xmp=None), "the Ultra HDR gain map and its XMP"
    else:
        lost = "the further images of this MPO file"
    return replace(image, metadata=metadata, notes=(f"primary image only; left out {lost}",))


def write(file: BinaryIO, image: Image) -> None:
    options = pillow.options(image.metadata) | {"quality": QUALITY, "subsampling": "4:4:4"}
    pillow.save(file, pillow.frames(image), "JPEG", options)
