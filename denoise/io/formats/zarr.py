"""Zarr arrays, as Dask arrays. They are folders, so these functions take a path."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr

from denoise.errors import DenoiseError
from denoise.io.atomic import atomic_folder
from denoise.io.image import Image, Metadata, guess_axes, page_last
from denoise.io.limits import Admit, count_pixels
from denoise.io.sources import is_image_folder

CHUNK_SIDE = 1024
PIXELS_PER_TASK = 1000  # about the memory that Dask needs to plan for one chunk
LETTERS = {"t": "T", "z": "Z", "c": "C", "y": "Y", "x": "X", "s": "S", "channel": "C", "band": "C"}


def read(path: Path, admit: Admit) -> Image:
    array = zarr.open(path, mode="r")
    if not isinstance(array, zarr.Array):
        example = path / min(array.array_keys(), default="0")
        raise DenoiseError(f"is a Zarr group. Name one of its arrays, such as {example}.")
    names = getattr(array.metadata, "dimension_names", None)
    named = _named_axes(array, path)
    axes, notes = (named, ()) if named else guess_axes(array.shape)
    admit(count_pixels(array.chunks, axes))
    admit(array.nchunks * PIXELS_PER_TASK)
    storage = {
        "zarr_format": array.metadata.zarr_format,
        "dtype": array.dtype,
        "chunks": array.chunks,
        "shards": array.shards,
        "compressors": array.compressors or None,
        "fill_value": array.fill_value,
        "attributes": dict(array.attrs),
        "dimension_names": names,
    }
    order = page_last(axes)
    metadata = Metadata(
        "Zarr",
        native={"storage": storage, "order": order},
        native_names=("attributes",) if array.attrs else (),
    )
    # By its absolute path, since the workers of a cluster have folders of their own.
    pixels = da.from_zarr(str(path.absolute())).astype(array.dtype.newbyteorder("="))
    moved = "".join(axes[i] for i in order)
    return Image(pixels.transpose(order), moved, notes=notes, metadata=metadata, stored_axes=axes)


def _named_axes(array: zarr.Array, path: Path) -> str | None:
    """The axes by the names that Zarr 3, xarray or an OME-Zarr group give them."""
    names: Any = getattr(array.metadata, "dimension_names", None)
    names = names or array.attrs.get("_ARRAY_DIMENSIONS")
    if not names and is_image_folder(path.parent):
        group: dict[str, Any] = zarr.open(path.parent, mode="r").attrs.asdict()
        scales = group.get("ome", group).get("multiscales")
        names = [axis["name"] for axis in scales[0].get("axes", ())] if scales else None
    axes = "".join(LETTERS.get(str(name).lower(), "Q") for name in names or ())
    return axes if len(axes) == array.ndim and axes.count("Y") == axes.count("X") == 1 else None


def write(path: Path, image: Image, overwrite: bool) -> None:
    if path.exists() and not is_image_folder(path):
        raise DenoiseError(f"{path}: exists and is not a Zarr array. Choose another name.")
    pixels, native = image.pixels, image.metadata.native
    storage = native.get("storage") or {
        "dtype": pixels.dtype,
        "chunks": [
            min(size, CHUNK_SIDE) if axis in "YXS" else 1
            for axis, size in zip(image.axes, pixels.shape, strict=True)
        ],
        "dimension_names": list(image.axes.lower()),
    }
    if "order" in native:
        pixels = pixels.transpose(np.argsort(native["order"]).tolist())
    with atomic_folder(path, overwrite) as folder:
        array: Any = zarr.create_array(folder.absolute(), shape=pixels.shape, **storage)
        if isinstance(pixels, da.Array):
            # One task for each stored file, so that no two write to the same.
            da.store(pixels.rechunk(array.shards or array.chunks), array, lock=False)
        elif isinstance(pixels, np.ndarray):
            array[...] = pixels
        else:
            for index, page in zip(np.ndindex(image.stack_shape), image.pages(), strict=True):
                array[index] = page.reshape(pixels.shape[len(index) :])
