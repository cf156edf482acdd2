"""What the 8-bit formats that Pillow codes have in common."""

from typing import Any, BinaryIO

import numpy as np
import PIL.Image
from PIL.ImageFile import ImageFile

from denoise.io.exif import PREFIX
from denoise.io.image import Image, Metadata
from denoise.io.limits import Admit


def read(picture: ImageFile, format_name: str, admit: Admit) -> Image:
    """Decode a picture, or every frame of an animation.

    Callers make `picture` from the format's own class: `PIL.Image.open` would apply
    Pillow's global size limit in place of ours.
    """
    n_frames = getattr(picture, "n_frames", 1)
    admit(picture.width * picture.height * n_frames)
    info, stored_mode = dict(picture.info), picture.mode
    colour = "L" if stored_mode in ("1", "L", "LA") else "RGB"
    arrays, durations = [], []
    for index in range(n_frames):
        picture.seek(index)
        if picture.mode not in ("1", "L", "LA"):
            colour = "RGB"
        mode = "CMYK" if stored_mode == "CMYK" else colour + "A" * picture.has_transparency_data
        arrays.append(picture.convert(mode))
        durations.append(picture.info.get("duration", 0))
    if mode != "CMYK":
        mode = colour + "A" * any(frame.has_transparency_data for frame in arrays)
    pixels = np.stack([np.atleast_3d(frame.convert(mode)) for frame in arrays])

    notes: tuple[str, ...] = ()
    if stored_mode == "P":
        if not info.get("icc_profile") and (pixels[..., :3] == pixels[..., :1]).all():
            pixels, mode = pixels[..., ::3], mode.replace("RGB", "L")
        notes = (f"palette expanded to {'grey' if mode.startswith('L') else 'RGB'}",)
    elif stored_mode == "1":
        notes = ("1-bit pixels expanded to 8-bit grey",)

    native = {key: info[key] for key in ("loop", "comment", "default_image") if key in info}
    if n_frames > 1:
        native["duration"] = durations[bool(info.get("default_image")) :]
    exif = info.get("exif", b"").removeprefix(PREFIX) or None
    x, y = map(float, info.get("dpi", (0, 0)))
    dpi = (x, y) if x > 0 and y > 0 else None
    metadata = Metadata(format_name, info.get("icc_profile"), exif, info.get("xmp"), dpi, native)
    pixels = pixels if n_frames > 1 else pixels[0]
    pixels = pixels if len(mode) > 1 else pixels[..., 0]
    axes = "T" * (n_frames > 1) + "YX" + "S" * (len(mode) > 1)
    return Image(pixels, axes, bands=mode, notes=notes, metadata=metadata)


def frames(image: Image) -> list[PIL.Image.Image]:
    """The image's pages as Pillow pictures."""
    height, width, _ = image.page_shape
    return [PIL.Image.frombytes(image.bands, (width, height), p.tobytes()) for p in image.pages()]


def options(metadata: Metadata) -> dict[str, Any]:
    """The metadata as options of Pillow's `save`."""
    exif = metadata.exif and PREFIX + metadata.exif
    portable = {"icc_profile": metadata.icc, "exif": exif, "xmp": metadata.xmp, "dpi": metadata.dpi}
    return {key: value for key, value in portable.items() if value} | metadata.native


def save(
    file: BinaryIO, pictures: list[PIL.Image.Image], format_name: str, options: dict[str, Any]
) -> None:
    """Write one picture, or several as an animation."""
    first, *rest = pictures
    first.save(file, format_name, save_all=bool(rest), append_images=rest, **options)
