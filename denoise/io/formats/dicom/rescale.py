"""Frames that have different rescales, as in PET, can be compared only in real units."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from denoise.io.image import Image, Stream


class Rescale(NamedTuple):
    """real = slope × stored + intercept."""

    slope: float
    intercept: float


def rescales(dataset: Any, n_frames: int) -> list[Rescale]:
    """That of each frame: its own, or else the one that all share."""
    shared = list(dataset.get("SharedFunctionalGroupsSequence") or ())
    own = list(dataset.get("PerFrameFunctionalGroupsSequence") or ())
    found = []
    for index in range(n_frames):
        groups = own[index : index + 1] + shared
        items = (item for g in groups for item in g.get("PixelValueTransformationSequence") or ())
        item = next(items, dataset)
        slope, intercept = item.get("RescaleSlope") or 1, item.get("RescaleIntercept") or 0
        found.append(Rescale(float(slope), float(intercept)))
    return found


def in_common_units(stored: Image, scales: list[Rescale]) -> Image:
    """The image as it is if all its pages have one rescale; else in real units, with NaN."""
    if len(set(scales)) == 1:
        note = f"values and noise are as stored, before the slope of {scales[0].slope:g}"
        return stored if scales[0].slope == 1 else replace(stored, notes=(*stored.notes, note))

    def load(index: int) -> NDArray:
        page = stored.masked_page(index)
        values = np.ma.getdata(page).astype(float)
        values[np.ma.getmaskarray(page) | (values == stored.nodata)] = np.nan
        return scales[index].slope * values + scales[index].intercept

    native = stored.metadata.native | {"stored": stored, "rescales": scales}
    return Image(
        Stream(stored.pixels.shape, np.dtype(float), load),
        stored.axes,
        notes=(
            *stored.notes,
            "its planes differ in rescale, so values and noise are in real units",
        ),
        metadata=replace(stored.metadata, native=native),
    )


def in_stored_units(image: Image) -> Image:
    """Undo `in_common_units`."""
    if "stored" not in image.metadata.native:
        return image
    stored, scales = image.metadata.native["stored"], image.metadata.native["rescales"]
    dtype = stored.pixels.dtype

    def restored(page: NDArray, index: int) -> NDArray:
        values = (page - scales[index].intercept) / scales[index].slope
        if stored.limits:
            values = values.round().clip(*stored.limits)
        # Padding stays, and nothing becomes padding.
        stays = np.isnan(values) | (values == stored.nodata)
        return np.where(stays, stored.page(index), values).astype(dtype)

    pixels = Stream(stored.pixels.shape, dtype, lambda index: restored(image.page(index), index))
    return replace(stored, pixels=pixels, metadata=image.metadata)
