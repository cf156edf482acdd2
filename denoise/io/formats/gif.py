"""GIF, still or animated. Each denoised frame gets a palette of its own."""

import struct
from dataclasses import replace
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np
import PIL.Image
from PIL.GifImagePlugin import GifImageFile, getdata, getheader

from denoise.io import provenance
from denoise.io.formats import pillow
from denoise.io.image import Image
from denoise.io.limits import Admit

TRANSPARENT = 255  # the palette entry set aside for it
CLEAR_BETWEEN_FRAMES = 2
EXTENSION, FRAME, END = b"!", b",", b";"
NAMES = {b"XMP DataXMP": "XMP", b"ICCRGBG1012": "the ICC profile"}  # of applications' extensions


def read(file: BinaryIO, admit: Admit) -> Image:
    width, height, n_frames, lost = _survey(file)
    admit(width * height * n_frames)
    end = file.tell()
    file.seek(0)
    data, size = file.read(end), struct.pack("<HH", width, height)
    with pillow.own_limit():
        image = pillow.read(GifImageFile(BytesIO(data[:6] + size + data[10:])), "GIF", admit)
    notes = [f"left out {name}" for name in lost]
    if data[6:10] != size:
        notes.append(f"enlarged to {width}×{height}, since frames reach past its edge")
    return replace(image, notes=(*image.notes, *notes))


def _survey(file: BinaryIO) -> tuple[int, int, int, list[str]]:
    """The size that holds every frame, their number, and names for what is not read.

    The header's size says little: the decoder grows its canvas to fit each frame.
    """
    width, height, flags = struct.unpack("<6xHHB2x", file.read(13))
    _skip_palette(file, flags)
    n_frames, lost = 0, []
    while (mark := file.read(1)) not in (END, b""):
        if mark == FRAME:
            left, top, across, down, flags = struct.unpack("<4HB", file.read(9))
            width, height = max(width, left + across), max(height, top + down)
            n_frames += 1
            _skip_palette(file, flags)
        if mark in (FRAME, EXTENSION):
            file.read(1)  # the size of codes, or the kind of extension
            if (first := _skip_blocks(file)) in NAMES:
                lost.append(NAMES[first])
    if not n_frames:
        raise ValueError("it has no frames")
    return width, height, n_frames, lost


def _skip_palette(file: BinaryIO, flags: int) -> None:
    if flags & 0x80:
        file.read(6 << (flags & 7))


def _skip_blocks(file: BinaryIO) -> bytes:
    """Pass a chain of blocks, and return the first."""
    first = block = file.read(int.from_bytes(file.read(1)))
    while block:
        block = file.read(int.from_bytes(file.read(1)))
    return first


def write(file: BinaryIO, image: Image) -> None:
    frames = pillow.frames(image)
    options: dict[str, Any] = {}
    comment = image.metadata.native.get("comment", b"")
    info = image.metadata.native | {
        "comment": provenance.appended(comment, image.metadata.provenance)
    }
    if "A" in image.bands:
        frames = [_with_transparency(frame) for frame in frames]
        options = {"transparency": TRANSPARENT, "disposal": CLEAR_BETWEEN_FRAMES}
    elif image.bands == "RGB":
        frames = [frame.quantize() for frame in frames]
    if len(frames) == 1:
        frames[0].save(file, "GIF", **info, **options)
        return
    # Pillow's `save` would merge frames that are alike.
    header, _ = getheader(frames[0].copy(), info={**info, "duration": 1})
    file.writelines(header)
    for frame, duration in zip(frames, pillow.durations(image), strict=True):
        own_palette = frame.mode == "P"
        file.writelines(
            getdata(frame, duration=duration, include_color_table=own_palette, **options)
        )
    file.write(END)


def _with_transparency(frame: PIL.Image.Image) -> PIL.Image.Image:
    # Pillow's own way with RGBA changes colours even where there are few enough to keep.
    pixels = np.array(frame.convert("RGBA")).reshape(-1, 4)
    colours, hidden = pixels[:, :3], pixels[:, 3] == 0
    hidden_colour = colours[hidden.argmax()].tobytes()
    colours[hidden] = colours[hidden.argmin()]
    indexed = PIL.Image.frombytes("RGB", frame.size, colours.tobytes()).quantize(TRANSPARENT)
    indexed.putpalette(bytes(indexed.getpalette() or ()).ljust(3 * TRANSPARENT) + hidden_colour)
    indexed.paste(TRANSPARENT, mask=frame.getchannel("A").point(lambda alpha: 255 - alpha))
    return indexed
