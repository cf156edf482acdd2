"""JPEG, and the primary image of MPO and Ultra HDR files.

Segments of metadata are carried over as they are. So is whatever follows the image, such as the
video of a motion photo: phones count its place from the end of the file.
"""

import re
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from denoise.io import provenance
from denoise.io.exif import PREFIX
from denoise.io.formats import pillow
from denoise.io.image import Image, Quantisation
from denoise.io.limits import Admit

Segment = tuple[str, bytes]  # Pillow's name for its marker, and its body

QUALITY = 97  # with full chroma; the usual 75 would add more noise than was removed
MAX_BODY_BYTES = 65533
EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
# Segments that the encoder writes anew, or that describe further images, by how they start.
NOT_COPIED = (
    *(b"JFIF", b"JFXX", b"Adobe\0", PREFIX, b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0"),
    *(b"MPF\0", b"urn:iso:std:iso:ts:21496"),
)
SIGNED = "APP11"  # content credentials, which any change of the pixels makes invalid
NAMES = {"APP13": "IPTC", "COM": "comment"}
# The XMP properties that lead to a video or to extended XMP, as attributes or as elements.
_POINTER = rb"(?:\w*Camera:(?:MotionPhoto|MicroVideo)\w*|\w*Container:Directory|\w+:HasExtendedXMP)"
POINTERS = re.compile(
    rb"\s%b\s*=\s*(?:\"[^\"]*\"|'[^']*')|<(%b)\b.*?</\1>" % (_POINTER, _POINTER), re.DOTALL
)
MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")  # those that have a length, and the end


def read(file: BinaryIO, admit: Admit) -> Image:
    picture = JpegImageFile(file)
    image = pillow.read(picture, "JPEG", admit)
    xmp, notes = image.metadata.xmp, []
    segments = [(name, body) for name, body in picture.applist if not _made_anew(name, body)]
    comments, record = provenance.take([body for name, body in segments if name == "COM"])
    segments = [(name, body) for name, body in segments if name != "COM" or body in comments]
    if any(name == SIGNED for name, _ in segments):
        segments = [segment for segment in segments if segment[0] != SIGNED]
        notes.append("left out the content credentials, which vouch for the original pixels")

    alone = xmp and POINTERS.sub(b"", xmp)  # what stays true without the rest of this file
    if "mp" in picture.info:
        lost = "the further images of this MPO file"
        if b"hdrgm" in (xmp or b""):  # This XMP tells viewers to look for the gain map.
            alone, lost = None, "the Ultra HDR gain map and its XMP"
        if re.search(rb"MotionPhoto|MicroVideo", xmp or b""):
            lost += ", and the video"
        if alone != xmp and any(body.startswith(EXTENDED_XMP) for _, body in segments):
            segments = [pair for pair in segments if not pair[1].startswith(EXTENDED_XMP)]
            lost += ", and the extended XMP"
        xmp, trailer = alone, b""
        notes.append(f"primary image only; left out {lost}")
    else:
        trailer = _trailer(file)

    names = [_name(segment) for segment in segments]
    if trailer:
        names.append("video" if b"ftyp" in trailer else "data after the image")
    metadata = replace(
        image.metadata,
        xmp=alone,
        native={"segments": segments, "trailer": trailer, "xmp": {alone: xmp}},
        native_names=tuple(dict.fromkeys(names)),
        provenance=record,
    )
    quantisation = _quantisation(picture)
    return replace(image, metadata=metadata, notes=tuple(notes), quantisation=quantisation)


def _quantisation(picture: JpegImageFile) -> Quantisation | None:
    """None for a lossless JPEG, or one whose tables come after its first scan."""
    _, across, down, numbers = zip(*picture.layer, strict=True)
    if not set(numbers) <= set(picture.quantization):
        return None
    tables = np.reshape([picture.quantization[number] for number in numbers], (-1, 8, 8))
    factors = zip(down, across, strict=True)
    return Quantisation(tables, tuple((max(down) // y, max(across) // x) for y, x in factors))


def _made_anew(name: str, body: bytes) -> bool:
    return name == "APP14" or (name != "COM" and body.startswith(NOT_COPIED))


def _name(segment: Segment) -> str:
    name, body = segment
    return "extended XMP" if body.startswith(EXTENDED_XMP) else NAMES.get(name, f"{name} segment")


def _trailer(file: BinaryIO) -> bytes:
    """What follows the end of the image, unless it is padding."""
    file.seek(0)
    data, position = file.read(), 0
    while marker := MARKER.search(data, position):
        position = marker.end()
        if marker[0] == b"\xff\xd9":
            return data[position:] if data[position:].strip(b"\0\xff\r\n ") else b""
        position += int.from_bytes(data[position : position + 2])
    return b""


def write(file: BinaryIO, image: Image) -> None:
    metadata, native = image.metadata, image.metadata.native
    segments: list[Segment] = native.get("segments", [])
    if metadata.provenance:  # first, since of several comments most programs show the last
        segments = [("COM", provenance.line(metadata.provenance)), *segments]
    exif, step = metadata.exif or b"", MAX_BODY_BYTES - len(PREFIX)
    if len(exif) > step:  # as some phones write it, and Pillow will not
        parts = [("APP1", PREFIX + exif[at : at + step]) for at in range(0, len(exif), step)]
        segments, metadata = parts + segments, replace(metadata, exif=None)
    xmp = native.get("xmp", {}).get(metadata.xmp, metadata.xmp)  # with its pointers, if unchanged
    (picture,) = pillow.frames(image)
    options = pillow.options(replace(metadata, xmp=xmp))
    extra = b"".join(map(_packed, segments))
    picture.save(file, "JPEG", quality=QUALITY, subsampling="4:4:4", extra=extra, **options)
    file.write(native.get("trailer", b""))


def _packed(segment: Segment) -> bytes:
    name, body = segment
    marker = 0xFE if name == "COM" else 0xE0 + int(name.removeprefix("APP"))
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body
