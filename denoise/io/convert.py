"""Fit an image to the format it will be written in: refuse to lose pixels, tell of all else."""

from dataclasses import replace
from typing import Any

from denoise.errors import DenoiseError
from denoise.io.formats import FORMATS, Format
from denoise.io.image import Image, Metadata

PORTABLE = {"icc": "ICC profile", "exif": "EXIF", "xmp": "XMP", "dpi": "resolution"}
JPEG_SEGMENT_BYTES = 65500  # EXIF and XMP get one segment each


def convert(image: Image, target: Format) -> Image:
    """Return the image as `target` will hold it, with a note on anything left out."""
    if image.metadata.format == target.name == "GIF" and "RGB" in image.bands:
        return replace(image, notes=(*image.notes, "a GIF keeps only 256 colours of the result"))
    if image.metadata.format == target.name:
        return image
    if obstacle := _obstacle(image, target):
        better = ".tif" if _obstacle(image, FORMATS["PNG"]) else ".png or .tif"
        raise DenoiseError(f"{obstacle} does not fit in {target.name}. Write {better} instead.")
    if image.metadata.exif:
        from denoise.io.exif import upright

        image = upright(image)  # few viewers heed an orientation outside JPEG

    held = {key: value for key in PORTABLE if (value := getattr(image.metadata, key))}
    kept = {key: value for key, value in held.items() if _keeps(target, key, value)}
    lost = [*(PORTABLE[key] for key in held if key not in kept), *image.metadata.native_names]
    notes = (f"left out of the {target.name}: {', '.join(lost)}",) if lost else ()
    return replace(image, metadata=Metadata(target.name, **kept), notes=image.notes + notes)


def _obstacle(image: Image, target: Format) -> str | None:
    dtype = image.pixels.dtype
    if image.others and target.name != "TIFF":
        return f"a file of {1 + len(image.others)} separate images"
    if image.n_pages > 1 and not target.stacks:
        return f"a stack of {image.n_pages} planes"
    if target.dtypes and dtype.name not in target.dtypes:
        kind = {"u": "", "i": " signed", "f": " float"}[dtype.kind]
        return f"{8 * dtype.itemsize}-bit{kind} data"
    if target.bands and image.bands not in target.bands:
        names = {"LA": "grey with alpha", "RGB": "full colour", "RGBA": "colour with alpha"}
        return names.get(image.bands, "CMYK" if "K" in image.bands else "this set of channels")
    if max(image.page_shape[:2]) > target.max_side:
        return f"a side of over {target.max_side} pixels"
    return None


def _keeps(target: Format, key: str, value: Any) -> bool:
    too_long = target.name == "JPEG" and key != "icc" and len(value) > JPEG_SEGMENT_BYTES
    return key in target.keeps and not too_long
