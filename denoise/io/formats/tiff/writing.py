"""Write images to a TIFF: the pixels as their pages arrive, and then every page's own tags."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from tifffile import PHOTOMETRIC, TiffWriter

from denoise.io.formats.tiff import labels, ome, portable, storage, tags
from denoise.io.formats.tiff.directories import Reader, Writer
from denoise.io.formats.tiff.samples import invert
from denoise.io.formats.tiff.storage import Label, Storage
from denoise.io.image import Image, Stream, page_last

CLASSIC_BYTES = 2**32 - 2**27  # what 32-bit offsets reach, less room for tags
TAG_BYTES = 1000  # generous, for the tags that tifffile writes for a page and our copy of them
# Every write is of bare pages; `labels` has the rest.
BARE: dict[str, Any] = {"metadata": None, "software": False, "maxworkers": 1}


def write(file: BinaryIO, image: Image) -> None:
    images = (image, *image.others)
    storages = [storage.kept(part) or _new_storage(part) for part in images]
    native = image.metadata.native if storage.kept(image) else {}
    labelled = labels.of_file(images, storages)
    n_bytes = sum(math.prod(part.pixels.shape) * part.pixels.dtype.itemsize for part in images)
    n_bytes += sum(TAG_BYTES + sum(len(t.data) for t in each.directory.tags) for each in labelled)
    bigtiff = native.get("bigtiff") or n_bytes > CLASSIC_BYTES

    byteorder = native.get("byteorder", "<")
    with TiffWriter(file, bigtiff=bigtiff, byteorder=byteorder, ome=False) as tiff:
        for part, stored in zip(images, storages, strict=True):
            _write_pixels(tiff, part, stored)
        for part, stored in zip(images, storages, strict=True):
            for index, missing in enumerate(_mask_planes(part)):
                if index in stored.masks or missing.any() or not stored.masks:
                    tiff.write(~missing, photometric="minisblack", compression="zlib", **BARE)
                    labelled.append(labels.of_mask(stored, index, missing.shape))
    bare = list(Reader(file).pages())
    Writer(file).write(labels.attach(labelled, bare))


def check(image: Image, dtype: np.dtype) -> None:
    """Refuse scenes that OME-TIFF cannot describe."""
    if image.metadata.scene:
        ome.describe((image, *image.others), dtype)


def retyped(image: Image, dtype: np.dtype) -> Image:
    """Refuse a dtype that the file's dialect cannot hold, or tell what it costs."""
    if "OME metadata" in image.metadata.native_names:
        ome.type_of(dtype)
    stored = storage.kept(image)
    if stored and stored.dtype != dtype and stored.options["photometric"] == PHOTOMETRIC.PALETTE:
        note = f"left out the {tags.NAMES[tags.PALETTE]}, which fits only {stored.dtype.name}"
        return replace(image, notes=(*image.notes, note))
    return image


def _write_pixels(tiff: TiffWriter, image: Image, stored: Storage) -> None:
    dtype, options = image.pixels.dtype, dict(stored.options)
    pages = image.pages()
    if dtype != stored.dtype:
        options["bitspersample"] = None
    elif stored.inverted and image.limits:
        top = image.limits[1]
        pages = (invert(page, top) for page in pages)
    if options["photometric"] not in storage.COLOURS.values():
        options["photometric"] = PHOTOMETRIC.MINISBLACK  # the label says how grey is shown
    if dtype.kind != "f" and dtype.itemsize == 8:
        options["predictor"] = False
    if stored.stored_dtype == np.dtype(bool) and set(image.bands) == {
        "A"
    }:  # a mask keeps its one bit
        dtype, pages = np.dtype(bool), (page != 0 for page in pages)
        options["tile"] = None

    shape = (stored.n_pages, *stored.page_shape)
    data: Iterator[NDArray] | NDArray
    if stored.by_pages:
        data = _segments(pages, options["planarconfig"] == "separate", options.get("tile"))
    else:
        whole = np.stack(list(pages)).reshape(image.pixels.shape)
        data = whole.transpose(np.argsort(page_last(stored.axes))).reshape(shape)
    tiff.write(data, shape=shape, dtype=dtype, **BARE, **options)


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


def _mask_planes(image: Image) -> Iterator[NDArray]:
    if image.mask is None:
        return
    size = image.page_shape[:2]
    for index in range(image.n_pages):
        if isinstance(image.mask, Stream):
            yield image.mask.load(index if len(image.mask.shape) > 2 else 0).reshape(size)
        else:
            whole = np.broadcast_to(image.mask, (*image.stack_shape, *size))
            yield np.asarray(whole[np.unravel_index(index, image.stack_shape)], bool)


def _new_storage(image: Image) -> Storage:
    """Deflate, with the metadata that came from another format."""
    shape, (height, width, samples) = image.pixels.shape, image.page_shape
    options = {"compression": "zlib", "predictor": image.pixels.dtype.itemsize < 8}
    return Storage(
        shape,
        image.pixels.dtype,
        image.axes,
        (height, width, samples) if samples > 1 else (height, width),
        options | storage.band_options(image.bands),
        labels=[Label(portable.directory_of(image.metadata))],
        shaped={"axes": image.axes},
    )
