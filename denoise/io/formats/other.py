"""The last resort: any other still that imageio reads. It comes back as a TIFF."""

from io import BytesIO
from pathlib import PurePath
from typing import Any, BinaryIO

import imagecodecs
import imageio.v3 as iio
import numpy as np
import PIL.Image
from imageio.config import known_extensions

from denoise.errors import DenoiseError
from denoise.io.formats import UNKNOWN
from denoise.io.image import Image, Metadata, from_page, guess_axes
from denoise.io.limits import Admit, count_pixels

# Not those that play films, run Ghostscript or fetch programs.
# OpenCV's flag asks for the pixels as they are stored, rather than in 8-bit colour.
PLUGINS: dict[str, dict] = {"opencv": {"flags": -1}, "ITK": {}, "GDAL": {}, "SPE": {}, "BSDF": {}}
NOT_STILLS = ("EPS", "MPEG", "WMF", "BUFR", "GRIB", "HDF5")
MODES = {"1": "L", "P": "RGB", "PA": "RGBA", "YCbCr": "RGB", "LAB": "RGB", "HSV": "RGB"}
NAMES = ("any metadata but a colour profile",)


def read(file: BinaryIO, admit: Admit) -> Image:
    content, suffix = file.read(), PurePath(str(getattr(file, "name", ""))).suffix.lower()
    try:
        picture = PIL.Image.open(BytesIO(content))
    except PIL.UnidentifiedImageError:
        return _by_plugin(content, suffix, admit)
    except PIL.Image.DecompressionBombError as error:
        raise DenoiseError("declares more pixels than Pillow will decode.") from error
    if picture.format in NOT_STILLS:
        raise DenoiseError(UNKNOWN)
    admit(picture.width * picture.height)
    if picture.format == "SGI" and content[3] == 2:
        raise DenoiseError("16-bit SGI would be read as 8 bits. Export it as PNG or TIFF.")
    metadata = Metadata("Other", picture.info.get("icc_profile"), native_names=NAMES)
    if picture.format == "JPEG2000" and picture.mode not in ("P", "PA", "CMYK"):
        return from_page(imagecodecs.jpeg2k_decode(content), metadata=metadata)  # at full depth
    mode = MODES.get(picture.mode, picture.mode)
    if picture.has_transparency_data and mode in ("L", "RGB"):
        mode += "A"
    notes = (f"pixels of mode {picture.mode} expanded to {mode}",) * (mode != picture.mode)
    if getattr(picture, "n_frames", 1) > 1:
        notes += ("the main picture only; left out its layers or further frames",)
    pixels = np.asarray(picture.convert(mode) if mode != picture.mode else picture)
    pixels = pixels.astype(pixels.dtype.newbyteorder("="))
    return from_page(pixels, bands=mode * (mode == "CMYK"), notes=notes, metadata=metadata)


def _by_plugin(content: bytes, suffix: str, admit: Admit) -> Image:
    listed: list[Any] = [
        name for entry in known_extensions.get(suffix, ()) for name in entry.priority
    ]
    for plugin in (name for name in listed if name in PLUGINS):
        try:
            opened = iio.imopen(content, "r", plugin=plugin, extension=suffix)
        except (ImportError, OSError):  # it is not installed, or the file is not for it
            continue
        with opened:
            pixels = np.asarray(opened.read(**PLUGINS[plugin]))
        axes, notes = guess_axes(pixels.shape)
        admit(count_pixels(pixels.shape, axes))  # These tell no size without decoding.
        return Image(pixels, axes, notes=notes, metadata=Metadata("Other", native_names=NAMES))
    raise DenoiseError(UNKNOWN)
