"""Write images to a TIFF as their pages arrive."""

import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TiffWriter

from denoise.io.formats.tiff.samples import ALPHA, invert
from denoise.io.formats.tiff.storage import ICC_PROFILE, XMP, Storage
from denoise.io.image import Image, page_last

CLASSIC_BYTES = 2**32 - 2**27  # what 32-bit offsets reach, less room for tags
COLOURS = {"RGB": PHOTOMETRIC.RGB, "CMYK": PHOTOMETRIC.SEPARATED}


def write(file: BinaryIO, image: Image) -> None:
    images, metadata = (image, *image.others), image.metadata
    native = metadata.native if _kept_storage(image) else {}
    n_bytes = sum(math.prod(part.pixels.shape) * part.pixels.dtype.itemsize for part in images)
    bigtiff, byteorder = (
        native.get("bigtiff") or n_bytes > CLASSIC_BYTES,
        native.get("byteorder", "<"),
    )
    with TiffWriter(file, bigtiff=bigtiff, byteorder=byteorder, ome=False) as tiff:
        first: dict[str, Any] = {"description": native.get("ome"), "extratags": []}
        if metadata.exif and not bigtiff:
            from denoise.io.exif import append_directories

            first["extratags"] = append_directories(file, metadata.exif, byteorder)
        for part in images:
            _write_series(tiff, part, **(first if part is image else {}))


def _write_series(
    tiff: TiffWriter, image: Image, description: bytes | None = None, extratags: Any = ()
) -> None:
    storage = _kept_storage(image) or _new_storage(image)
    options = _sample_options(image, storage.axes) | storage.options
    back = np.argsort(page_last(storage.axes))
    shape = tuple(image.pixels.shape[i] for i in back)

    pages = image.pages()
    if options["photometric"] == PHOTOMETRIC.MINISWHITE and image.limits:
        pages = (invert(page, image.limits[1]) for page in pages)
    data: Iterator[NDArray] | NDArray
    if storage.by_pages and image.page_shape[1] > 1:  # tifffile regroups pages one pixel wide
        data = _segments(pages, storage.axes != image.axes, options.get("tile"))
    else:
        data = np.stack(list(pages)).reshape(image.pixels.shape).transpose(back)
    tiff.write(
        data,
        shape=shape,
        dtype=image.pixels.dtype,
        description=description,
        software=False,
        extratags=[*storage.tags, *extratags],
        maxworkers=1,
        **options,
    )


def _segments(
    pages: Iterator[NDArray], planar: bool, tile: tuple[int, int] | None
) -> Iterator[NDArray]:
    """Cut (H, W, S) pages into the pieces that tifffile expects."""
    for page in pages:
        stored = np.moveaxis(page, -1, 0)[..., None] if planar else page[None]
        if tile is None:
            yield np.ascontiguousarray(stored)
            continue
        for plane in stored:
            for y in range(0, plane.shape[0], tile[0]):
                for x in range(0, plane.shape[1], tile[1]):
                    yield np.ascontiguousarray(plane[y : y + tile[0], x : x + tile[1]])


def _sample_options(image: Image, stored_axes: str) -> dict[str, Any]:
    colours = next((name for name in COLOURS if image.bands.startswith(name)), "L")
    kinds = {letter: kind for kind, letter in ALPHA.items()}
    extras = [kinds.get(band, EXTRASAMPLE.UNSPECIFIED) for band in image.bands[len(colours) :]]
    planar = "separate" if stored_axes.endswith("SYX") else "contig"
    return {
        "photometric": COLOURS.get(colours, PHOTOMETRIC.MINISBLACK),
        "planarconfig": planar if len(image.bands) > 1 else None,
        "extrasamples": extras,
    }


def _kept_storage(image: Image) -> Storage | None:
    storage = image.metadata.native.get("storage")
    return storage if storage and storage.fits == (image.pixels.shape, image.pixels.dtype) else None


def _new_storage(image: Image) -> Storage:
    """Deflate, with the metadata that came from another format."""
    metadata = image.metadata
    options: dict[str, Any] = {
        "compression": "zlib",
        "predictor": image.pixels.dtype.itemsize < 8,
        "metadata": {"axes": image.axes},
    }
    if metadata.dpi:
        options |= {"resolution": metadata.dpi, "resolutionunit": "inch"}
    blocks = ((ICC_PROFILE, 7, metadata.icc), (XMP, 1, metadata.xmp))
    tags = [(code, kind, len(block), block, True) for code, kind, block in blocks if block]
    if metadata.exif:
        from denoise.io.exif import text_tags

        tags += text_tags(metadata.exif)
    return Storage(image.axes, options, tags)
