"""What the 8-bit formats that Pillow codes have in common."""

from typing import Any, BinaryIO

import numpy as np
import PIL.Image
from numpy.typing import NDArray
from PIL.ImageFile import ImageFile

from denoise.io.exif import PREFIX
from denoise.io.image import Image, Metadata
from denoise.io.limits import Admit

NATIVE_OPTIONS = ("loop", "comment", "default_image")


def read(picture: ImageFile, format_name: str, admit: Admit) -> Image:
    """Decode a picture, or every frame of an animation.

    Callers make `picture` from the format's own class: `PIL.Image.open` would apply
    Pillow's global size limit in place of ours.
    """
    n_frames = getattr(picture, "n_frames", 1)
    admit(picture.width * picture.height * n_frames)
    info, stored_mode = dict(picture.info), picture.mode
    pixels, bands, durations = _decode(picture, n_frames)

    notes: tuple[str, ...] = ()
    if stored_mode == "P":
        if not info.get("icc_profile") and (pixels[..., :3] == pixels[..., :1]).all():
            pixels, bands = pixels[..., ::3], bands.replace("RGB", "L")
        notes = (f"palette expanded to {'grey' if bands.startswith('L') else 'RGB'}",)
    elif stored_mode == "1":
        notes = ("1-bit pixels expanded to 8-bit grey",)

    native: dict[str, Any] = {key: info[key] for key in NATIVE_OPTIONS if key in info}
    if n_frames > 1:
        # An animated PNG may start with a still for old viewers, which has no duration.
        native["duration"] = durations[1:] if info.get("default_image") else durations
    exif = info.get("exif", b"").removeprefix(PREFIX) or None
    x, y = map(float, info.get("dpi", (0, 0)))
    dpi = (x, y) if x > 0 and y > 0 else None
    metadata = Metadata(format_name, info.get("icc_profile"), exif, info.get("xmp"), dpi, native)
    axes = "T" * (n_frames > 1) + "YX" + "S" * (len(bands) > 1)
    shape = [size for axis, size in zip("TYXS", pixels.shape, strict=True) if axis in axes]
    return Image(pixels.reshape(shape), axes, bands=bands, notes=notes, metadata=metadata)


def _decode(picture: ImageFile, n_frames: int) -> tuple[NDArray, str, list[float]]:
    """The (T, H, W, S) pixels in the least mode that holds every frame, and the frames' times."""
    decoded, durations = [], []
    for index in range(n_frames):
        picture.seek(index)
        decoded.append(picture.copy())
        durations.append(picture.info.get("duration", 0))
    grey = all(frame.mode in ("1", "L", "LA") for frame in decoded)
    alpha = any(frame.has_transparency_data for frame in decoded)
    mode = "CMYK" if picture.mode == "CMYK" else ("L" if grey else "RGB") + "A" * alpha
    pixels = np.stack([np.asarray(frame.convert(mode)) for frame in decoded])
    return pixels.reshape(*pixels.shape[:3], len(mode)), mode, durations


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
