"""What the 8-bit formats that Pillow codes have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import PIL.Image
from numpy.typing import NDArray
from PIL.ImageFile import ImageFile

from denoise.errors import DenoiseError
from denoise.io import provenance
from denoise.io.exif import PREFIX
from denoise.io.image import Image, Metadata
from denoise.io.limits import Admit

USUAL_DURATION = 100  # milliseconds, for frames that have none of their own


@contextmanager
def own_limit() -> Iterator[None]:
    """Pillow holds the frames of an animation to its own limit, which is no fault of the file."""
    try:
        yield
    except PIL.Image.DecompressionBombError as error:
        raise DenoiseError("its frames are too large for Pillow. Export a TIFF stack.") from error


def read(picture: ImageFile, format_name: str, admit: Admit) -> Image:
    """Decode a picture, or every frame of an animation.

    Callers make `picture` from the format's own class: `PIL.Image.open` would apply
    Pillow's global size limit in place of ours.
    """
    n_frames = getattr(picture, "n_frames", 1)
    admit(picture.width * picture.height * n_frames)
    info, stored_mode = dict(picture.info), picture.mode
    pixels, bands, times = _decode(picture, n_frames)

    notes: tuple[str, ...] = ()
    if stored_mode == "P":
        if not info.get("icc_profile") and (pixels[..., :3] == pixels[..., :1]).all():
            pixels, bands = pixels[..., ::3], bands.replace("RGB", "L")
        notes = (f"palette expanded to {'grey' if bands.startswith('L') else 'RGB'}",)
    elif stored_mode == "1":
        notes = ("1-bit pixels expanded to 8-bit grey",)

    comment, record = provenance.split(info.get("comment", b""))
    native: dict[str, Any] = {"comment": comment} if comment else {}
    if "loop" in info:
        native["loop"] = info["loop"]
    names = ["comment"] if "comment" in native else []
    if n_frames > 1:
        native["durations"] = times
        names.append("timing")
    exif = info.get("exif", b"").removeprefix(PREFIX) or None
    x, y = map(float, info.get("dpi", (0, 0)))
    dpi = (x, y) if x > 0 and y > 0 else None
    icc, xmp = info.get("icc_profile"), info.get("xmp")
    metadata = Metadata(format_name, icc, exif, xmp, dpi, native, tuple(names), None, record)
    axes = "T" * (n_frames > 1) + "YX" + "S" * (len(bands) > 1)
    shape = [size for axis, size in zip("TYXS", pixels.shape, strict=True) if axis in axes]
    return Image(pixels.reshape(shape), axes, bands=bands, notes=notes, metadata=metadata)


def _decode(picture: ImageFile, n_frames: int) -> tuple[NDArray, str, list[float]]:
    """The (T, H, W, S) pixels in the least mode that holds every frame, and the frames' times."""
    decoded, times = [], []
    for index in range(n_frames):
        picture.seek(index)
        decoded.append(picture.copy())
        times.append(picture.info.get("duration", 0))
    grey = all(frame.mode in ("1", "L", "LA") for frame in decoded)
    alpha = any(frame.has_transparency_data for frame in decoded)
    mode = "CMYK" if picture.mode == "CMYK" else ("L" if grey else "RGB") + "A" * alpha
    pixels = np.stack([np.asarray(frame.convert(mode)) for frame in decoded])
    return pixels.reshape(*pixels.shape[:3], len(mode)), mode, times


def frames(image: Image) -> list[PIL.Image.Image]:
    """The image's pages as Pillow pictures."""
    height, width, _ = image.page_shape
    return [PIL.Image.frombytes(image.bands, (width, height), p.tobytes()) for p in image.pages()]


def options(metadata: Metadata) -> dict[str, Any]:
    """The portable metadata as options of Pillow's `save`."""
    exif = metadata.exif and PREFIX + metadata.exif
    portable = {"icc_profile": metadata.icc, "exif": exif, "xmp": metadata.xmp, "dpi": metadata.dpi}
    return {key: value for key, value in portable.items() if value}


def durations(image: Image) -> list[float]:
    """How many milliseconds each frame is shown."""
    kept = image.metadata.native.get("durations", [])
    return kept if len(kept) == image.n_pages else [USUAL_DURATION] * image.n_pages
