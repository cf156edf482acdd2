"""GIF, still or animated. Each denoised frame gets a palette of its own."""

from typing import BinaryIO

import numpy as np
import PIL.Image
from PIL.GifImagePlugin import GifImageFile

from denoise.io.formats import pillow
from denoise.io.image import Image
from denoise.io.limits import Admit

TRANSPARENT = 255  # the palette entry set aside for it
CLEAR_BETWEEN_FRAMES = 2


def read(file: BinaryIO, admit: Admit) -> Image:
    return pillow.read(GifImageFile(file), "GIF", admit)


def write(file: BinaryIO, image: Image) -> None:
    frames, options = pillow.frames(image), image.metadata.native
    if "A" in image.bands:
        frames = [_with_transparency(frame) for frame in frames]
        options = options | {"transparency": TRANSPARENT, "disposal": CLEAR_BETWEEN_FRAMES}
    elif image.bands == "RGB":
        frames = [frame.quantize() for frame in frames]
    pillow.save(file, frames, "GIF", options)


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
