"""Animated PNG.

Pillow plays it: imagecodecs gives other frames where one is to be undone before the next. Neither
writes it: Pillow merges frames that are alike, and imagecodecs gives them all one duration.
"""

import itertools
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from io import BytesIO

import imagecodecs
from PIL.PngImagePlugin import PngImageFile

from denoise.errors import DenoiseError
from denoise.io.formats import pillow
from denoise.io.formats.png.chunks import Chunk, packed
from denoise.io.image import Image, Metadata
from denoise.io.limits import Admit

DELAY = slice(20, 24)  # in a frame's fcTL chunk; then come its ways to dispose and to blend
REPLACE = b"\0\0"


def read(chunks: Sequence[Chunk], admit: Admit) -> Image:
    """Decode every frame. A first image that only old viewers show counts as one."""
    found, kinds = dict(reversed(chunks)), [kind for kind, _ in chunks]
    width, height, depth = struct.unpack_from(">IIB", found[b"IHDR"])
    declared, loops = struct.unpack(">II", found[b"acTL"])
    controls = [body for kind, body in chunks if kind == b"fcTL"]
    if declared != len(controls) or not controls:
        raise ValueError(f"it has {len(controls)} of its {declared} frames")
    delays: list[bytes | None] = [control[DELAY] for control in controls]
    if kinds.index(b"IDAT") < kinds.index(b"fcTL"):
        delays.insert(0, None)
    admit(width * height * len(delays))

    data = b"".join(packed(chunks))
    if depth < 16:
        with pillow.own_limit():
            image = pillow.read(PngImageFile(BytesIO(data)), "PNG", admit)
    elif all(control.endswith(REPLACE) for control in controls):  # Pillow would keep 8 bits
        pixels = imagecodecs.apng_decode(data).reshape(len(delays), height, width, -1)
        image = Image(pixels, "TYXS") if pixels.shape[3] > 1 else Image(pixels[..., 0], "TYX")
    else:
        raise DenoiseError("16-bit frames that blend are not supported. Export a TIFF stack.")
    native = {"delays": delays, "loops": loops}
    return replace(image, metadata=Metadata("PNG", native=native, native_names=("timing",)))


def frames(image: Image, coded: Iterator[list[bytes]]) -> Iterator[Chunk]:
    """The chunks of an animation, from the bodies of the IDAT chunks of each frame as a still."""
    delays = image.metadata.native.get("delays", ())
    if len(delays) != image.n_pages:
        delays = [struct.pack(">HH", pillow.USUAL_DURATION, 1000)] * image.n_pages
    height, width, _ = image.page_shape
    numbers = (number.to_bytes(4) for number in itertools.count())
    n_shown = sum(delay is not None for delay in delays)
    yield b"acTL", struct.pack(">II", n_shown, image.metadata.native.get("loops", 0))
    for index, (delay, bodies) in enumerate(zip(delays, coded, strict=True)):
        if delay is not None:
            yield b"fcTL", next(numbers) + struct.pack(">II8x", width, height) + delay + REPLACE
        for body in bodies:
            yield (b"fdAT", next(numbers) + body) if index else (b"IDAT", body)
