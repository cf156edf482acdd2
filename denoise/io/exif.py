"""EXIF: the orientation, and the move between a TIFF's own tags and the block others embed."""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import numpy as np
from PIL import TiffTags
from PIL.ExifTags import IFD, Base
from PIL.Image import Exif
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from denoise.io.image import Image

PREFIX = b"Exif\0\0"  # before the block in a JPEG, and wherever Pillow handles one
TEXT_TAGS = (Base.Make, Base.Model, Base.Software, Base.DateTime, Base.Artist, Base.Copyright)
DIRECTORIES = {IFD.Exif: "ExifTag", IFD.GPSInfo: "GPSTag"}  # with tifffile's names for them
# For each orientation, how to show the stored pixels: swap the axes? then the step along Y and X.
TURNS = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def upright(image: Image) -> Image:
    """Turn the pixels as a viewer would, and take the orientation out of the metadata."""
    metadata = image.metadata
    if (
        not metadata.exif
        or (orientation := _parse(metadata.exif).get(Base.Orientation)) not in TURNS
    ):
        return image
    swap, down, across = TURNS[orientation]
    pixels, y = image.loaded().pixels, len(image.stack_shape)
    pixels = np.swapaxes(pixels, y, y + 1) if swap else pixels
    pixels = pixels[(slice(None),) * y + (slice(None, None, down), slice(None, None, across))]
    metadata = replace(
        metadata,
        exif=_unturned(metadata.exif, orientation),
        xmp=metadata.xmp and re.sub(rb"(tiff:Orientation(?:=.|>))\d", rb"\g<1>1", metadata.xmp),
        dpi=metadata.dpi[::-1] if swap and metadata.dpi else metadata.dpi,
    )
    return replace(image, pixels=pixels, metadata=metadata)


def from_tiff(file: BinaryIO) -> bytes:
    """Gather the EXIF of a classic TIFF into one block."""
    file.seek(0)
    tags, exif = Exif(), Exif()
    tags.load_from_fp(file)
    exif.update({tag: tags[tag] for tag in (*TEXT_TAGS, Base.Orientation) if tag in tags})
    exif.update({tag: _directory(tags, tag) for tag in DIRECTORIES if tag in tags})
    return exif.tobytes().removeprefix(PREFIX)


def text_tags(block: bytes | None) -> list[tuple]:
    """The camera, author and date, as extra tags for tifffile."""
    exif = _parse(block)
    return [
        (int(tag), "s", 0, text.encode("latin-1", "replace"), True)
        for tag in TEXT_TAGS
        if isinstance(text := exif.get(tag), str)
    ]


def append_directories(file: BinaryIO, block: bytes, byteorder: str) -> list[tuple]:
    """Add the EXIF and GPS directories to a classic TIFF; return the tags that point to them."""
    exif, pointers = _parse(block), []
    for tag, name in DIRECTORIES.items():
        if entries := _directory(exif, tag):
            directory = ImageFileDirectory_v2(
                prefix=b"MM" if byteorder == ">" else b"II", group=tag
            )
            directory.update(entries)
            pointers.append((name, "I", 1, file.tell(), True))
            file.write(directory.tobytes(file.tell()))
    return pointers


def _unturned(block: bytes, orientation: int) -> bytes:
    """Set the orientation to 1 where it stands: a maker's notes break if they are moved."""
    for kind, layout in ((TiffTags.SHORT, "HHIH"), (TiffTags.LONG, "HHII")):
        entry = partial(
            struct.pack, "<>"[block.startswith(b"MM")] + layout, Base.Orientation, kind, 1
        )
        block = block.replace(entry(orientation), entry(1))
    return block


def _directory(exif: Exif, tag: int) -> dict:
    """The entries that can move: not a pointer, nor one whose type breaks the standard."""
    entries = {}
    for code, value in exif.get_ifd(tag).items():
        with suppress(AttributeError, TypeError, ValueError, struct.error):
            trial = ImageFileDirectory_v2(group=tag)
            trial[code] = value
            if code != IFD.Interop and trial.tobytes():
                entries[code] = value
    return entries


def _parse(block: bytes | None) -> Exif:
    exif = Exif()
    try:
        exif.load(block or b"")
    except SyntaxError:  # Pillow's word for a block that is not EXIF; viewers ignore it too
        return Exif()
    return exif
