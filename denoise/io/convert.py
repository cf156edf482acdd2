"""Fit an image to the format it will be written in: refuse to lose pixels, tell of all else."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from denoise.errors import DenoiseError
from denoise.io.formats import FORMATS, Format
from denoise.io.image import Image, Metadata

PORTABLE = {
    "icc": "ICC profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "dpi": "resolution",
    "scene": "pixel sizes and channel names",
}
MISSING = {"nodata": "no-data value", "mask": "mask of missing pixels"}
JPEG_SEGMENT_BYTES = 65500  # EXIF and XMP get one segment each


def convert(image: Image, target: Format, dtype: DTypeLike | None = None) -> Image:
    """Return the image as `target` will hold it, with a note on anything left out.

    `dtype` is the type that the user asks for, if any. The pixels are not cast here.
    """
    source = FORMATS.get(str(image.metadata.format))
    if source and source.develops and source is not target:
        return _to_be_developed(convert(image, source, dtype), target)
    asked = dtype is not None
    dtype = np.dtype(image.pixels.dtype if dtype is None else dtype)
    stays = image.metadata.format == target.name
    if obstacle := _wrong_type(dtype, target) or (not stays and _obstacle(image, target)):
        png = FORMATS["PNG"]
        better = ".tif" if _wrong_type(dtype, png) or _obstacle(image, png) else ".png or .tif"
        raise DenoiseError(f"{obstacle} does not fit in {target.name}. Write {better} instead.")
    if not stays and target.own_only:
        raise DenoiseError(
            f"only {target.name} can be written as {target.name}. Write .h5 instead."
        )
    if not stays:
        image = _moved(image, target)
    elif target.name == "GIF" and "RGB" in image.bands:
        image = replace(image, notes=(*image.notes, "a GIF keeps only 256 colours of the result"))
    # The format's module may know more: `retyped` mends a header, `check` refuses a newcomer.
    if stays and asked and hasattr(target.codec, "retyped"):
        image = target.codec.retyped(image, dtype)
    if not stays and hasattr(target.codec, "check"):
        target.codec.check(image, dtype)
    return image


def _to_be_developed(image: Image, target: Format) -> Image:
    """Camera RAW stays as it is until it is saved. Refuse now a format that will not hold it."""
    convert(Image(np.zeros((1, 1, 3), np.uint8), "YXS"), target)
    note = "developed plainly, in sRGB; a .dng keeps it for an editor"
    return replace(image, notes=(*image.notes, note))


def _moved(image: Image, target: Format) -> Image:
    """The image with only such metadata as another format holds."""
    if image.metadata.exif:
        from denoise.io.exif import upright

        image = upright(image)  # few viewers heed an orientation outside JPEG
    source = FORMATS.get(str(image.metadata.format))
    is_viewed = target.name == "TIFF" or not target.floats
    if is_viewed and source and hasattr(source.codec, "exported"):
        image = source.codec.exported(image)

    held = {key: value for key in PORTABLE if (value := getattr(image.metadata, key))}
    kept = {key: value for key, value in held.items() if _keeps(target, key, value)}
    lost = [PORTABLE[key] for key in held if key not in kept]
    lost += [name for part in (image, *image.others) for name in part.metadata.native_names]
    for key, name in MISSING.items():
        if getattr(image, key) is not None and key not in target.keeps:
            lost.append(name)
    if image.maximum not in (None, 2**8 - 1, 2**16 - 1) and "maximum" not in target.keeps:
        lost.append(f"maxval (white is at {image.maximum})")
    notes = (f"left out of the {target.name}: {', '.join(dict.fromkeys(lost))}",) if lost else ()
    metadata = Metadata(target.name, **kept, provenance=image.metadata.provenance)
    return replace(image, metadata=metadata, notes=image.notes + notes)


def _wrong_type(dtype: np.dtype, target: Format) -> str | None:
    if target.dtypes and dtype.name not in target.dtypes:
        kind = {"u": "", "i": " signed", "f": " float"}[dtype.kind]
        return f"{8 * dtype.itemsize}-bit{kind} data"
    return None


def _obstacle(image: Image, target: Format) -> str | None:
    if image.others and target.name != "TIFF":
        return f"a file of {1 + len(image.others)} separate images"
    if image.n_pages > 1 and not target.stacks:
        return f"a stack of {image.n_pages} planes"
    if target.bands and image.bands not in target.bands:
        names = {"LA": "grey with alpha", "RGB": "full colour", "RGBA": "colour with alpha"}
        return names.get(image.bands, "CMYK" if "K" in image.bands else "this set of channels")
    if max(image.page_shape[:2]) > target.max_side:
        return f"a side of over {target.max_side} pixels"
    return None


def _keeps(target: Format, key: str, value: Any) -> bool:
    too_long = target.name == "JPEG" and key in ("exif", "xmp") and len(value) > JPEG_SEGMENT_BYTES
    return key in target.keeps and not too_long
